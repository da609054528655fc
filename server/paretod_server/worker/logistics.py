"""From the messages of the planning models to the engine's problems. Each model is imported when it is asked for."""

from dataclasses import replace
from typing import Any

from paretod.v1 import logistics_pb2
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.problem import Problem
from paretod_server.wire.messages import given_fields


def read_facility_location(message: logistics_pb2.FacilityLocationProblem, place: str, limits: Limits) -> Problem:
    from paretod_engine.logistics.facility.generated import paper_data_set
    from paretod_engine.logistics.facility.network import FacilityObjective, FacilityTables
    from paretod_engine.logistics.facility.problem import FacilityProblem

    fields = given_fields(message, place)
    rules = _site_rules(fields)
    heuristics = fields.pop("heuristics", True)
    if fields.pop("generated", None) is None:
        goals = [
            FacilityObjective(**given_fields(g, f"{place}.objectives[{k}]")) for k, g in enumerate(message.objectives)
        ]
        return FacilityProblem(replace(FacilityTables(**fields, **rules), objectives=goals), limits, heuristics)
    for name in fields:
        raise InvalidInput(f"{place}.{name}", "cannot be given with generated, which makes all the tables")
    tables = paper_data_set(message.generated.data_set, message.generated.seed)
    return FacilityProblem(replace(tables, **rules), limits, heuristics)


def read_transportation(message: logistics_pb2.TransportationProblem, place: str, limits: Limits) -> Problem:
    from paretod_engine.logistics.transportation.problem import (
        TransportationProblem,
        TransportObjective,
        TransportTables,
    )

    goals = [
        TransportObjective(**given_fields(g, f"{place}.objectives[{k}]")) for k, g in enumerate(message.objectives)
    ]
    return TransportationProblem(replace(TransportTables(**given_fields(message, place)), objectives=goals), limits)


def read_queueing_location(message: logistics_pb2.QueueingLocationProblem, place: str, limits: Limits) -> Problem:
    from paretod_engine.logistics.queueing import QueueingProblem, QueueingTables

    fields = given_fields(message, place)
    rules = _site_rules(fields)
    return QueueingProblem(QueueingTables(**fields, **rules), limits)


def _site_rules(fields: dict[str, Any]) -> dict[str, Any]:
    """Take the rules on open facilities out of the fields, in the engine's form."""
    count = fields.pop("facility_count", logistics_pb2.FacilityCount())
    upper = count.upper if count.HasField("upper") else None
    return {"facility_count": (count.lower, upper), "must_open": tuple(fields.pop("must_open", ()))}
