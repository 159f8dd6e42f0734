"""Put the lectures into a wheel as a package of their own, so that papermill finds them from any folder."""

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Lectures(BuildHookInterface):
    def initialize(self, version, build_data):
        # In an editable install, a copy would hide the checkout's own lectures, and so every edit of them.
        if version != "editable":
            build_data["force_include"]["notebooks/espp_lectures"] = "espp_lectures"
