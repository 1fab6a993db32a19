"""What the reference cannot read from the source alone."""

from typing import Any

from griffe import Class, Docstring, Extension, Module

import kai


class Declarations(Extension):
    def on_class_members(self, *, cls: Class, **_: Any) -> None:
        cls.members.pop("__module__", None)  # It would be taken for a field.

    def on_package(self, *, pkg: Module, **_: Any) -> None:
        """An experiment's fields take their meanings from the table of settings."""
        for name, field in kai.Experiment.model_fields.items():
            attribute = pkg["model.experiment.Experiment"][name]
            attribute.docstring = Docstring(field.description or "", parent=attribute)
            attribute.value = None if field.is_required() else repr(field.default)
