"""Reads freightcast.toml, and checks it."""

import tomllib
from collections.abc import Iterable
from typing import Any, Self

from pydantic import ValidationError, field_validator, model_validator

from forecasting.budget.renames import Renames
from forecasting.budget.settings import BudgetSettings
from forecasting.budget.sheet_rows import blocks_of
from forecasting.config.places import with_line, with_spelling
from forecasting.config.references import Names
from forecasting.config.review import NotifySettings, ReviewSettings
from forecasting.config.series import ListSettings, OneOffSettings, SeriesSettings
from forecasting.config.sheets import SheetSettings
from forecasting.config.sources import linked_sources
from forecasting.errors import SettingsError
from forecasting.models.registry import model_class
from forecasting.names import plain_item
from forecasting.options import faults
from forecasting.validation.options import CheckOptions
from forecasting.warehouse.options import SourceOptions
from forecasting.workspace import Workspace


class Settings(BudgetSettings):
    review: ReviewSettings = ReviewSettings()
    """The fiscal years, the schedule, and how the work is run."""
    checks: CheckOptions = CheckOptions()
    """How strict the data checks are, for every series."""
    series: dict[str, SeriesSettings] = {}
    """The data to load: prices, ledgers, forward curves and plans."""
    lists: dict[str, ListSettings] = {}
    """The company's own sheets, with a row for each ship, charter or loan."""
    one_offs: list[OneOffSettings] = []
    """Payments and months that the models should not learn from."""
    sheets: SheetSettings = SheetSettings()
    """The files in which people keep adjustments, one-offs, targets and comments. Their rows come
    after those that are written here."""
    models: dict[str, dict[str, Any]] = {}
    """Each model's own settings."""
    notify: NotifySettings | None = None
    """Where alerts go, under Airflow."""

    @property
    def sources(self) -> dict[str, SourceOptions]:
        """Returns every series, list and kind of sheet by name, as the warehouse takes them."""
        # A monthly index is dated by first days, which would hide a balance from mid-month.
        with_days = {
            name: block.model_copy(update={"frequency": "daily"})
            for name in self.bank_blocks
            if not (block := self.series[name]).forecast and not block.frequency
        }
        by_fiscal_year = {
            name: block.model_copy(update={"fiscal_year_start": self.review.fiscal_year_start})
            for name, block in self.series.items()
            if (block.cumulative or block.control) and not block.fiscal_year_start
        }
        sources = linked_sources(self.series | with_days | by_fiscal_year, self.lists)
        if renames := self.renames():
            sources = {name: source.with_renames(renames) for name, source in sources.items()}
        return sources | self.sheets.sources

    def model_settings(self, name: str) -> Any:
        """Returns a model's settings, with the defaults for what its block leaves out."""
        return model_class(name).Settings.model_validate(self.models.get(name, {}))

    def renames(self, list_columns: Iterable[tuple[str, str]] = ()) -> Renames:
        """Returns what `[renamed]` says. `list_columns` has pairs of a list and its column."""
        blocks = {"series", "lists", "derived", "renamed"} if self.renamed else set()
        return Renames(self.model_dump(include=blocks), list_columns)

    def may_read(self, block: str, items: Iterable[str]) -> bool:
        """Returns whether a formula, a sum or a covenant may read the line that has these items."""
        users = (*self.derived.values(), *self.covenants.values())
        read = (plain_item(name) for user in users for name in user.named)  # type: ignore[attr-defined]
        block, words = plain_item(block), [*map(plain_item, items), "*"]
        return any(
            name == block or (name.startswith(f"{block}.") and any(word in name for word in words))
            for name in read
        )

    @property
    def bank_blocks(self) -> set[str]:
        """Returns the names of the series' blocks that balances have as their `actuals`."""
        names = Names(self.series, self.lists, self)
        balances = (block for block in self.derived.values() if block.runs_on)
        return {names.block_name(block.actuals) for block in balances if block.actuals}

    @field_validator("models")
    @classmethod
    def _check_model_blocks(cls, blocks: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, block in blocks.items():
            try:
                model_class(name).Settings.model_validate(block)
            except ValidationError as error:
                raise ValueError("; ".join(faults(error, name))) from None
        return blocks

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        names = Names(self.series, self.lists, self)
        names.check_series()
        names.check_derived()
        names.check_goals()
        names.check_approved_plans()
        names.check_changes()
        names.check_questions()
        names.check_report()
        self.renames()
        names.check_one_offs(self.one_offs)
        in_budget = set(map(names.block_name, [*names.budgeted, *self.targets]))
        for name in self.bank_blocks - in_budget:
            self.series[name] = self.series[name].as_bank()
        return self


def read_settings_text(workspace: Workspace) -> str:
    """Returns the text of freightcast.toml, which may be UTF-8 or UTF-16."""
    try:
        content = workspace.settings_file.read_bytes()
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except (FileNotFoundError, NotADirectoryError):
        raise SettingsError(
            f"There is no freightcast.toml in {workspace.root}. Create one with `freightcast init`."
        ) from None
    except UnicodeError:
        raise SettingsError(f"{workspace.settings_file} is not UTF-8. Save it as UTF-8.") from None


def parse_settings(text: str) -> Settings:
    """Returns the settings in this text, or raises `SettingsError` with a line for each fault."""
    try:
        return Settings.model_validate(blocks_of(text))
    except tomllib.TOMLDecodeError as error:
        fault = f"freightcast.toml is not valid TOML: {error}."
        raise SettingsError(with_spelling(fault, text)) from None
    except ValidationError as error:
        located = (with_spelling(with_line(fault, text), text) for fault in faults(error))
        raise SettingsError("\n  ".join(["Correct freightcast.toml:", *located])) from None


def load_settings(workspace: Workspace) -> Settings:
    return parse_settings(read_settings_text(workspace))
