"""Drawing channels in a worker, where a model that hangs or crashes can be told of."""

import weakref
from functools import partial

from hpbench.channels.generate import Recipe
from hpbench.interfaces.paths import Paths
from hpbench.registry.catalog import Entry, Origin
from hpbench.registry.inputs import Inputs
from hpbench.registry.loading import using
from hpbench.scenario.choices import choose
from hpbench.scenario.points import Geometry
from hpbench.scheduling.jobs import DifferentPlugin, PluginSpec, load_class, spec_of
from hpbench.toolbox import Array
from hpbench.workers import worker as inside
from hpbench.workers.admission import admit, all_read, verify
from hpbench.workers.processes import Worker, WorkerLost


class WorkerSampler:
    """Its worker lasts as long as it does."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout, self._worker = timeout, Worker()
        self.inputs = Inputs()
        weakref.finalize(self, self._worker.stop, for_good=True)

    def __call__(self, recipe: Recipe, indices: list[int]) -> list[Array | Paths]:
        stage, begun = spec_of(recipe.model), indices[:1]
        stream = recipe.geometry, recipe.seed, recipe.training
        task = partial(_sample, stage, *stream, indices, self._timeout)
        try:
            admit([stage], self._worker)
            draws, self.inputs = self._worker.call(task, begun.append)
        except DifferentPlugin as error:
            raise error.locally() from None
        except WorkerLost as loss:
            what = loss.explanation(self._timeout)
            raise recipe.fault(begun[-1], f"it {what}. Call its `sample` to see why.") from None
        return draws


def _sample(
    stage: PluginSpec,
    geometry: Geometry,
    seed: int,
    training: bool,
    indices: list[int],
    timeout: float | None,
) -> tuple[list[Array | Paths], Inputs]:
    """Runs in the worker."""
    verify(stage)
    entry = Entry(stage.kind, load_class(stage), Origin(stage.name, stage.module))
    with using(stage.module):
        recipe, draws = Recipe(choose(entry, stage.options), geometry, seed, training=training), []
        for index in indices:
            inside.report(index)
            draws.append(inside.within_time(partial(recipe.sample, index), timeout))
    return draws, all_read()
