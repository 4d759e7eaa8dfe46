"""The papers' claims beside what railopt finds."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from railopt.core.errors import InputError
from railopt.core.progress import progress
from railopt.experiments.papers.claims import IN_RANGE, NOT_REPRODUCED, REPRODUCED, Reproduction
from railopt.studies.common.result import Result, Row, recorded, with_rows

PAPERS = ("din", "lu", "zhu", "nsba")
_INPUTS = ["printed_inputs", "assumed_inputs"]


class ReproduceResult(Result):
    """Each claim, the tables behind them, and one result per paper that redraws its figures."""

    study: ClassVar[str] = "reproduce"
    conventions: ClassVar[tuple[str, ...]] = (
        "No paper prints its route. Assumptions match printed inputs or baselines, never savings.",
        "A claim is reproduced if our figure is within a tenth of the paper's, or if a search "
        "ends lower than printed. It is inside the range if other values of the inputs that the "
        "paper leaves out give figures on both sides of it; that range is in brackets.",
    )

    quick: bool
    """Whether fewer routes, seeds and evaluations were run."""
    claims: pd.DataFrame
    """Each claim with its paper's figure, ours and the verdict."""
    findings: pd.DataFrame = pd.DataFrame()
    """Figures that test no claim: our own, and those that were used to set an input."""
    din_routes: pd.DataFrame = pd.DataFrame()
    """The savings on each route, with the battery run down and at equal charge."""
    din_table_6: pd.DataFrame = pd.DataFrame()
    """The rows of the paper's Table 6 for each route, at equal charge."""
    din_functions: pd.DataFrame = pd.DataFrame()
    """The test functions, by Mayfly and by random search."""
    lu_table_6: pd.DataFrame = pd.DataFrame()
    """The paper's Table VI for each assumed fuel curve."""
    lu_routes: pd.DataFrame = pd.DataFrame()
    """The same for each curve on each route of the family."""
    zhu_runs: pd.DataFrame = pd.DataFrame()
    """Each search with each seed."""
    nsba_runs: pd.DataFrame = pd.DataFrame()
    """Each search with each seed, beside the exact front."""
    results: dict[str, Result] = Field(exclude=True)
    """Each paper's main run."""

    def parts(self) -> dict[str, Result]:
        return self.results

    def summary(self) -> dict[str, Any]:
        records = {name: getattr(self, name).to_dict("records") for name in ("claims", "findings")}
        return super().summary() | records

    def headline(self) -> str:
        text = f"{len(self.claims)} claims of {', '.join(self.results)}"
        if "verdict" in self.claims:
            verdicts = self.claims["verdict"].tolist()
            counts = (f"{verdicts.count(v)} {v}" for v in (REPRODUCED, IN_RANGE, NOT_REPRODUCED))
            text += f": {', '.join(counts)}"
        if self.quick:
            text += ". This quick form runs less than the papers did"
        return f"{text}."

    def rows(self) -> list[Row]:
        return []

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return with_rows(
            {"Claims": self.claims.drop(columns=_INPUTS), "Other figures": self.findings}
        )

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        return with_rows(
            {
                "Inputs": self.claims[["source", *_INPUTS]].drop_duplicates(),
                "Din: routes": self.din_routes,
                "Din: test functions": self.din_functions,
                "Lu: routes and curves": self.lu_routes if len(self.lu_routes) else self.lu_table_6,
            }
        )


@recorded
def reproduce(paper: str | None = None, *, quick: bool = False) -> ReproduceResult:
    """Recompute and judge the claims of din, lu, zhu or nsba, or of all four.

    ``quick`` runs fewer routes, seeds and evaluations, so its verdicts may differ.
    """
    if paper is None:
        return joined([reproduce(name, quick=quick) for name in PAPERS])
    if paper not in PAPERS:
        raise InputError(f"paper: must be one of {', '.join(PAPERS)}, not {paper!r}")
    with progress(paper):
        found: Reproduction = import_module(f"railopt.experiments.papers.{paper}").reproduce(quick)
    claims, findings = pd.DataFrame(found.claims), pd.DataFrame(found.findings)
    for table in (claims, findings):
        table.insert(0, "source", paper)
    claims[_INPUTS] = found.printed_inputs, found.assumed_inputs
    tables: dict[str, Any] = found.tables
    return ReproduceResult(
        quick=quick, claims=claims, findings=findings, results=found.results, **tables
    )


def joined(papers: Sequence[ReproduceResult]) -> ReproduceResult:
    """The results of several papers as one."""
    tables: dict[str, Any] = {
        name: pd.concat(frames, ignore_index=True)
        for name in papers[0].tables()
        if (frames := [paper.tables()[name] for paper in papers if len(paper.tables()[name])])
    }
    return ReproduceResult(
        quick=papers[0].quick,
        inputs={"quick": papers[0].quick},
        elapsed_s=sum(paper.elapsed_s for paper in papers),
        assumptions=tuple(dict.fromkeys(note for paper in papers for note in paper.assumptions)),
        results={name: part for paper in papers for name, part in paper.results.items()},
        **tables,
    )
