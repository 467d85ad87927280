"""What each autopilot parameter must be. The link checks by these rules, and `configure` writes by them."""
