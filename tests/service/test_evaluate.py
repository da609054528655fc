import numpy as np
import pytest

from paretod_client import InvalidJob
from tests.jobs import EXAMPLES


def test_todays_network_is_scored_by_name(client):
    scored = client.evaluate(
        EXAMPLES / "depots.yaml", [{"facility": ["Bristol"] * 4 + ["Luton"] * 4}, {"facility": [1, 3] * 4}]
    )
    cases = np.array([600, 850, 500, 950, 700, 450, 800, 550])
    assert scored.objectives[0, 0] == pytest.approx(cases @ [1.2, 6.2, 3.8, 9.3, 4.9, 2.4, 8.5, 7.9] + 16_000)
    assert scored.violations.tolist() == [1200, 200]
    assert scored.solutions[0]["broken_constraints"] == [
        {"constraint": "capacity of facility Bristol", "violation": 500},
        {"constraint": "capacity of facility Luton", "violation": 700},
    ]
    assert scored.plan(0)["facilities"][0] == {"facility": "Bristol", "load": 2900, "capacity": 2400, "stores": 4}
    assert scored.plan(0)["assignments"][4] == {"store": "Norwich", "facility": "Luton", "demand": 700}


def test_shipments_are_not_repaired(client):
    scored = client.evaluate(EXAMPLES / "aspirations.yaml", [{"shipment": [[18, 0, 0], [0, 20, 15]]}])
    assert scored.plan(0)["shipments"][0] == {"origin": "mill", "destination": "north", "amount": 18}
    assert {b["constraint"]: b["violation"] for b in scored.solutions[0]["broken_constraints"]} == {
        "supply of origin mill": 2,
        "demand of destination north": 3,
        "bounds of shipment": 3,
    }


@pytest.mark.parametrize("name", ["projects", "welded-beam", "service-centres", "interval-transportation"])
def test_a_result_scores_as_it_was_reported(client, name):
    result = client.solve(EXAMPLES / f"{name}.yaml")
    scored = client.evaluate(EXAMPLES / f"{name}.yaml", result)
    np.testing.assert_allclose(scored.objectives, result.objectives)
    assert not scored.violations.any()


def test_an_unknown_facility_is_named(client):
    with pytest.raises(InvalidJob, match=r"solutions\[0\].facility: 'Lutton'.*did you mean 'Luton'"):
        client.evaluate(EXAMPLES / "depots.yaml", [{"facility": ["Lutton"] * 8}])
