"""Runs uwb_localizer in this process."""

import json

from uwb_graph_localizer.cli.main import main


class Command:
    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, *arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *self._capsys.readouterr()

    def __call__(self, *arguments):
        """Must succeed. Returns all that it printed."""
        code, out, err = self.run(*arguments)
        assert code == 0, err
        return out + err

    def refuses(self, *arguments):
        """Must fail with one line, which is returned."""
        code, _, err = self.run(*arguments)
        assert code != 0
        assert err.startswith("error: ")
        assert err.count("\n") == 1
        return err

    def replay(self, recording, out, *arguments):
        self("replay", recording, "--out", out, "--no-html", *arguments)
        return json.loads((out / "report.json").read_text())
