"""Finding the results of a run from its coreset, and drafting their files."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import metricore as mc
from metricore.api.choosing import KChoice
from metricore.cli import pictures
from metricore.cli.flags import Flags
from metricore.cli.outputs import Outputs
from metricore.cli.routes import Route, measured
from metricore.cli.summary import Summary
from metricore.cli.tally import Tally, with_outliers
from metricore.cli.terminal import counted, one_line
from metricore.engine.trimming import OUTLIER
from metricore.errors import InputError
from metricore.io import writing
from metricore.protocols import Indices
from metricore.support import runtime

CORESET, LABELS, CENTERS, CENTERS_GEOJSON = "coreset.csv", "labels.csv", "centers.csv", "centers.geojson"


def write_coreset(route: Route, outputs: Outputs) -> None:
    core = route.coreset
    ids = core.indices if core.ids is None else core.ids
    writing.write_csv(outputs.draft_of(CORESET), {"id": ids, "weight": core.weights})


def draw_coreset(route: Route, path: Path) -> None:
    from metricore.plot.weights import draw_weighted

    runtime.stage("Drawing")
    core, names = route.coreset, _axis_names(route)
    pictures.save(draw_weighted(_as_input(core.items, route), core.weights, core.metric, names=names), path)


def choose_k(route: Route, flags: Flags, outputs: Outputs) -> KChoice:
    choice = mc.choose_k(route.coreset, flags.ks, seed=flags.seed)
    if flags.plot:
        pictures.save(choice.plot(), outputs.draft(choice_picture(flags.plot)))
    return choice


def choice_picture(plot: Path) -> Path:
    return plot.with_stem(f"{plot.stem}-k")


def write_clustering(route: Route, flags: Flags, outputs: Outputs) -> Summary:
    """Labels, distances and costs are those to the centers exactly as they are written."""
    core, description = route.coreset, route.description
    centers = _as_input(mc.cluster(core, flags.k, seed=flags.seed).centers, route)
    if description.geographic:
        lonlat = centers.to_lonlat().coords.round(writing.DEGREE_DECIMALS)
        centers = mc.Ragged(lonlat, centers.offsets, geographic=True)
    # Of a single item, `cluster` has said more.
    if len(centers) < flags.k and core.input_size > 1:
        few = core.input_size < flags.k
        cause = f"there are only {core.input_size:,} items" if few else "the solver found no use for more"
        warnings.warn(f"found {counted(len(centers), 'cluster')}, not {flags.k}; {cause}", stacklevel=1)
    tally, labels = _write_labels(route, measured(centers), outputs.draft_of(LABELS))

    writing.write_centers_csv(outputs.draft_of(CENTERS), centers, description.coord_names)
    if description.geographic:
        writing.write_centers_geojson(
            outputs.draft_of(CENTERS_GEOJSON),
            centers,
            point_sets=getattr(core.metric, "unordered", False),
            properties={"size": tally.sizes, "cost": tally.costs},
        )
    if flags.plot:
        _draw_clustering(route, measured(centers), labels, tally, outputs.draft(flags.plot))
    return tally.summary()


def _write_labels(route: Route, centers: mc.Ragged, path: Path) -> tuple[Tally, Indices]:
    """Also the labels of the last batch."""
    tally = Tally(len(centers))
    for batch in with_outliers(route, centers):
        writing.write_csv(path, {"id": batch.ids, "cluster": batch.labels, "distance": batch.distances}, append=True)
        tally.add(batch)
    if tally.nearest.count != route.coreset.input_size:
        raise InputError("the input changed between its two readings; run again once it is complete")
    return tally, batch.labels


def _draw_clustering(route: Route, centers: mc.Ragged, labels: Indices, tally: Tally, path: Path) -> None:
    from metricore.plot.clusters import draw_clusters

    runtime.stage("Drawing")
    items, metric, names = route.items, route.coreset.metric, _axis_names(route)
    if items is None:
        items = _as_input(route.coreset.items, route)
        labels, distances = mc.nearest(items, centers, metric)
        least = min((outlier["distance"] for outlier in tally.outliers), default=np.inf)
        labels[(distances >= least) & (distances > distances.min())] = OUTLIER
    ax = draw_clusters(items, labels, list(centers), tally.sizes, metric, outliers=len(tally.outliers), names=names)
    pictures.save(ax, path)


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
