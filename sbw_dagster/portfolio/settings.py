"""portfolio.yaml."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from sbw_dagster.plan.document import Section, load_document
from sbw_dagster.plan.fields import Label


class Member(Section):
    """One comparison in a pool."""

    trial: Label
    estimand: Label
    arm: Label | None = None
    """The treatment arm. Required where there are several."""


class Settings(Section):
    title: Label = "Portfolio"
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The confidence level of the pooled intervals."""
    pools: dict[Label, Annotated[tuple[Member, ...], Field(min_length=2)]] = Field(default_factory=dict)
    """The sets of estimands that are comparable, by name."""


def load_settings(folder: Path) -> Settings:
    for path in (folder / "portfolio.yaml", folder / "portfolio.yml"):
        if path.exists():
            return load_document(path, Settings)
    return Settings()
