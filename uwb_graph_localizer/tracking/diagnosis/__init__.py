"""Words for people. It only advises, and never stops or stalls a pose."""
