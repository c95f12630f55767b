"""The kinds of option that several commands take."""

from typing import Annotated

from cyclopts import Parameter

Words = Annotated[list[str] | None, Parameter(json_list=False)]
"""An option that may be repeated. A word in square brackets stays a word."""
Assignments = Annotated[list[str] | None, Parameter(name="--set", json_list=False)]
