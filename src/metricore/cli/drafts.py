"""Finding the results of a run from its coreset, and drafting their files."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import metricore as mc
from metricore.cli import pictures
from metricore.cli.flags import Flags
from metricore.cli.outputs import Outputs
from metricore.cli.routes import Route, measured
from metricore.cli.summary import Summary
from metricore.cli.terminal import counted, one_line
from metricore.errors import InputError
from metricore.io import writing
from metricore.protocols import Floats, Indices
from metricore.support import runtime

CORESET, LABELS, CENTERS, CENTERS_GEOJSON = "coreset.csv", "labels.csv", "centers.csv", "centers.geojson"
# A tenth of a millimetre. It hides the rounding of the way to the sphere and back.
_DEGREE_DECIMALS = 9


def write_coreset(route: Route, outputs: Outputs) -> None:
    core = route.coreset
    ids = core.indices if core.ids is None else core.ids
    writing.write_csv(outputs.draft_of(CORESET), {"id": ids, "weight": core.weights})


def draw_coreset(route: Route, path: Path) -> None:
    from metricore.plot.weights import draw_weighted

    runtime.stage("Drawing")
    core, names = route.coreset, _axis_names(route)
    pictures.save(draw_weighted(_as_input(core.items, route), core.weights, core.metric, names=names), path)


def write_clustering(route: Route, flags: Flags, outputs: Outputs) -> Summary:
    """Labels, distances and costs are those to the centers exactly as they are written."""
    core, description = route.coreset, route.description
    centers = _as_input(mc.cluster(core, flags.k, seed=flags.seed).centers, route)
    if description.geographic:
        lonlat = centers.to_lonlat().coords.round(_DEGREE_DECIMALS)
        centers = mc.Ragged(lonlat, centers.offsets, geographic=True)
    if len(centers) < flags.k:
        warnings.warn(
            f"found {counted(len(centers), 'cluster')}, not {flags.k}; the solver found no use for more",
            stacklevel=1,
        )
    sizes, weights, costs, labels = _write_labels(route, measured(centers), outputs.draft_of(LABELS))

    writing.write_centers_csv(outputs.draft_of(CENTERS), centers, description.coord_names)
    if description.geographic:
        writing.write_centers_geojson(
            outputs.draft_of(CENTERS_GEOJSON),
            centers,
            point_sets=getattr(core.metric, "unordered", False),
            properties={"size": sizes, "cost": costs},
        )
    if flags.plot:
        _draw_clustering(route, measured(centers), labels, sizes, outputs.draft(flags.plot))
    clusters = zip(sizes.tolist(), weights.tolist(), costs.tolist(), strict=True)
    return {
        "cost": float(costs.sum()),
        "total_weight": float(weights.sum()),
        "clusters": [
            {"cluster": label, "size": size, "weight": weight, "cost": cost}
            for label, (size, weight, cost) in enumerate(clusters)
        ],
    }


def _write_labels(route: Route, centers: mc.Ragged, path: Path) -> tuple[Indices, Floats, Floats, Indices]:
    """The size, weight and cost of each cluster, and the labels of the last batch."""
    count = len(centers)
    sizes, weights, costs = np.zeros(count, dtype=np.int64), np.zeros(count), np.zeros(count)
    for batch in route.label(centers):
        columns = {"id": batch.ids, "cluster": batch.labels, "distance": batch.distances}
        writing.write_csv(path, columns, append=True)
        sizes += np.bincount(batch.labels, minlength=count)
        weights += np.bincount(batch.labels, batch.weights, count)
        costs += np.bincount(batch.labels, batch.distances * (1 if batch.weights is None else batch.weights), count)
    if sizes.sum() != route.coreset.input_size:
        raise InputError("the input changed between its two readings; run again once it is complete")
    return sizes, weights, costs, batch.labels


def _draw_clustering(route: Route, centers: mc.Ragged, labels: Indices, sizes: Indices, path: Path) -> None:
    from metricore.plot.clusters import draw_clusters

    runtime.stage("Drawing")
    items, metric, names = route.items, route.coreset.metric, _axis_names(route)
    if items is None:
        items = _as_input(route.coreset.items, route)
        labels = mc.nearest(items, centers, metric)[0]
    pictures.save(draw_clusters(items, labels, list(centers), sizes, metric, names=names), path)


def _axis_names(route: Route) -> list[str]:
    return [one_line(name) for name in route.description.coord_names]


def _as_input(items: Any, route: Route) -> mc.Ragged:
    """As vertices in the coordinates that were measured, also where the metric has flattened them."""
    spherical = route.description.geographic
    dim = 3 if spherical else len(route.description.coord_names)
    try:
        packed = mc.Ragged.from_items([np.asarray(item, dtype=np.float64).reshape(-1, dim) for item in items])
    except (TypeError, ValueError):
        raise InputError(f"this metric does not give {dim}-D vertices, as the files need; use it from Python") from None
    return mc.Ragged(packed.coords, packed.offsets, spherical=spherical)
