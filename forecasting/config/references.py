"""Checks that every name in the settings stands for something, and for the right kind of thing."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from forecasting.budget.settings import DerivedSettings
from forecasting.config.series import SeriesSettings
from forecasting.options import suggestion


class Names:
    def __init__(
        self, series: Mapping[str, SeriesSettings], derived: Mapping[str, DerivedSettings]
    ) -> None:
        self.series, self.derived = series, derived

    def block(self, series_id: str) -> SeriesSettings | None:
        """The block of settings that loads this series."""
        owners = [
            name
            for name, block in self.series.items()
            if (series_id.startswith(f"{name}.") if block.is_split else series_id == name)
        ]
        return self.series[max(owners, key=len)] if owners else None

    def loaded(self, series_id: str, where: str, *kinds: str) -> SeriesSettings:
        if not (block := self.block(series_id)):
            if series_id in self.series:
                raise ValueError(
                    f"{where}: {series_id} is split. Name one part, as {series_id}.<part>"
                )
            offer = suggestion(series_id, [*self.series, *self.derived])
            raise ValueError(f"{where}: there is no series '{series_id}'. {offer}")
        if kinds and block.kind not in kinds:
            wanted = " or ".join(f'"{kind}"' for kind in kinds)
            raise ValueError(f"{where}: {series_id} must have kind = {wanted}")
        return block

    def budgeted(self, series_id: str, where: str) -> None:
        """A pattern is judged when the data is known."""
        if series_id in self.derived or "*" in series_id:
            return
        if not self.loaded(series_id, where, "index", "flow", "plan").forecast:
            raise ValueError(f"{where}: {series_id} must be forecast. Remove forecast = false")

    def kind(self, series_id: str) -> str | None:
        """None for a plan, which fits any sum, and where only the data can tell."""
        if derived := self.derived.get(series_id):
            return derived.kind or next(filter(None, map(self.kind, derived.named)), None)
        block = self.block(series_id)
        return block.kind if block and block.kind != "plan" else None

    def check_series(self) -> None:
        for name, series in self.series.items():
            for other in series.covariates:
                self.loaded(other, f"series.{name}.covariates", "index", "flow")
                if other == name:
                    raise ValueError(f"series.{name}.covariates: a series cannot be its own")
            for other in series.rates.values():
                self.loaded(other, f"series.{name}.rates", "index")
            for other in series.curves:
                self.loaded(other, f"series.{name}.curves", "curve")
            if series.spot:
                self.loaded(series.spot, f"series.{name}.spot", "index")

    def check_derived(self) -> None:
        for name, derived in self.derived.items():
            where = f"derived.{name}.formula" if derived.formula else f"derived.{name}"
            if name in self.series:
                raise ValueError(f"derived.{name}: a series has that name. Rename one")
            for part in derived.named:
                self.budgeted(part, where)
            if derived.actuals:
                self.loaded(derived.actuals, f"derived.{name}.actuals", derived.kind or "")
        try:
            TopologicalSorter({name: d.named for name, d in self.derived.items()}).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            raise ValueError(
                f"derived.{circle[0]} is built on itself, in a circle: {' -> '.join(circle)}. "
                "Take one of them out of the next"
            ) from None
        for name, derived in self.derived.items():
            kinds: set[str | None] = {"flow" if derived.kind == "balance" else derived.kind}
            kinds |= {self.kind(part) for part in derived.add + derived.subtract}
            if len(kinds - {None}) > 1:
                raise ValueError(
                    f"derived.{name}: its parts must be of one kind, and a balance's must be "
                    "flows. "
                    "A formula can mix them"
                )
