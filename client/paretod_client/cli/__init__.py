"""The `paretod` command. Commands import what they need when they run, which keeps `--help` quick."""
