"""Adds to the light distribution what lies outside this folder."""

from importlib import metadata
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class OutsideFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            # It reads the schema in the checkout, and has no place for a copy of the script.
            build_data["dependencies"].append("plotly")
            return
        build_data["force_include"][str(self._schema())] = "paretod"
        if self.target_name == "wheel":
            # Reports need 5 MB of plotly's 65, so the wheel carries that script and does not depend on the rest.
            plotly = {file.name: str(file.locate()) for file in metadata.files("plotly") or ()}
            build_data["force_include"][plotly["plotly.min.js"]] = "paretod_client/bundled/plotly.min.js"
            build_data["force_include"][plotly["LICENSE.txt"]] = "paretod_client/bundled/plotly-LICENSE.txt"

    def _schema(self) -> Path:
        root = Path(self.root)
        # An sdist carries a copy of its own.
        schema = root / "paretod" if (root / "PKG-INFO").exists() else root.parent / "protos" / "paretod"
        if not schema.is_dir():
            raise FileNotFoundError(f"{schema} is missing: build paretod-client in a whole checkout, or from its sdist")
        return schema
