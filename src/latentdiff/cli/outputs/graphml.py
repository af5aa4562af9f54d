"""The estimate's edges and the discoveries as one graph, for Cytoscape, Gephi and igraph."""

import math
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from latentdiff.cli.outputs.result import FittedComparison

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_HEADER = {
    "xmlns": _NAMESPACE,
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": f"{_NAMESPACE} {_NAMESPACE}/1.0/graphml.xsd",
}
_TYPES = {str: "string", int: "long", float: "double"}


def graphml_text(result: FittedComparison) -> str:
    """The standard library writes it, since loading networkx would slow a small fit by 5%."""
    model, graph = result.model, Element("graph", edgedefault="undirected")
    keys: dict[str, dict[str, str]] = {}

    def describe(element: Element, values: Mapping[Any, Any]) -> None:
        for key, value in values.items():
            # Java, and so Cytoscape and Gephi, cannot read Python's spelling of NaN.
            if not (isinstance(value, float) and math.isnan(value)):
                kind = next(name for held, name in _TYPES.items() if isinstance(value, held))
                keys[key] = {"for": element.tag, "attr.name": key, "attr.type": kind}
                SubElement(element, "data", key=key).text = str(value)

    # A key's id is its name, so a node's keys must not be named as an edge's are.
    renamed = {"p_value": "variable_p_value", "q_value": "variable_q_value"}
    tests = result.variables.drop(columns="variable").rename(columns=renamed).to_dict("records")
    for name, entry, test in zip(result.names, np.diag(model.sparse_), tests, strict=True):
        own = {"name": name, "label": name, "diagonal": float(entry)}
        describe(SubElement(graph, "node", id=name), {**own, **test})
    for (i, j), values in sorted(_edges(result).items()):
        describe(SubElement(graph, "edge", source=result.names[i], target=result.names[j]), values)
    describe(graph, {"title": result.title, "effect": model.effect_, "fdr": float(result.fdr)})
    keys["title"]["attr.name"] = "name"  # which Cytoscape shows; the nodes have taken that id

    root = Element("graphml", _HEADER)
    root.extend([*(Element("key", {"id": key, **rest}) for key, rest in keys.items()), graph])
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n'


def _edges(result: FittedComparison) -> dict[tuple[int, int], dict[Any, Any]]:
    """Layouts and clustering need a positive weight, which is the key ``magnitude``.

    A discovery that the estimate shrank to zero has a ``strength`` of 0. Its ``weight`` is the
    debiased difference, because Gephi drops an edge of weight 0.
    """
    model, position = result.model, {name: j for j, name in enumerate(result.names)}

    def pair(row: dict[Any, Any]) -> tuple[int, int]:
        i, j = sorted(position[row.pop(end)] for end in ("source", "target"))
        return i, j

    edges = {pair(edge): edge for edge in result.edges.to_dict("records")}
    for found in result.discoveries.to_dict("records"):
        edges.setdefault(pair(found), {"weight": found["difference"], "strength": 0.0})

    debiased = result.unit_free(model.debiased_)
    matrices = {"p_value": model.p_values_, "q_value": model.q_values_}
    matrices["partial_x"], matrices["partial_y"] = model.partial_correlations_
    for at, edge in edges.items():
        change = edge["strength"] or float(debiased[at])
        edge.update(magnitude=abs(change), sign=1 if change > 0 else -1)
        edge.update({key: float(matrix[at]) for key, matrix in matrices.items()})
        edge["discovery"] = int(matrices["q_value"][at] <= result.fdr)
    return edges
