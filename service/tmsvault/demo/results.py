"""The demo's results, from the same queries that a user would make."""

import pandas as pd

from tmsvault.client.client import Client
from tmsvault.demo.study import STUDY


def demo_results(client: Client) -> list[tuple[str, pd.DataFrame]]:
    """Titled tables."""
    measures = client.query("measures", study=STUDY)
    of_people = measures[measures.participant.notna()]
    scores = of_people[of_people.name == "rqs_leave_one_out"]
    scores = scores.assign(order=scores.percent_rmt.where(scores.sham.isna(), 0))
    ratios = of_people[of_people.name == "paired_pulse_ratio"]
    tests = measures[measures.name == "ssm_p"]
    return [
        (
            "RQS by intensity over M1 (simulated; leave-one-out score, mean of people)",
            _means(scores, ["order", "condition"], "RQS").drop(columns="order"),
        ),
        (
            "Paired-pulse curve (simulated; conditioned MEP in % of the test MEP)",
            _means(ratios, ["isi_ms"], "% of test"),
        ),
        (
            "MEP-TEP shape similarity (simulated, with the polarity reversed up to 60 ms)",
            pd.DataFrame({"test": tests.qualifier, "p": tests.value.round(4)}),
        ),
    ]


def _means(measures: pd.DataFrame, by: list[str], name: str) -> pd.DataFrame:
    table = measures.groupby(by).value.agg(["mean", "sem"]).round(1).reset_index()
    table[""] = ["#" * max(0, round(30 * value / table["mean"].max())) for value in table["mean"]]
    return table.rename(columns={"mean": name, "sem": "SEM"})
