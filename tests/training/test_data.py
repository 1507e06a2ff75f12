import numpy as np

import nbp
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.training.data import TrainingShots, harder
from tests.shots import code_named


def test_streams_ranks_and_steps_draw_different_shots():
    places = [(stream, rank, step) for stream in Purpose for rank in (0, 1) for step in (0, 1)]
    shots = TrainingShots([CodeProblem(code_named("toric_L4"), p=0.1)])
    drawn = {shots.pool(generator(0, *place), 16).errors.tobytes() for place in places}
    assert len(drawn) == len(places)


def test_the_pool_yields_harder_shots():
    decoder, rng = nbp.load_decoder("toric_L6"), np.random.default_rng(0)
    shots = TrainingShots([CodeProblem(decoder.code, p=0.06)])
    hardness = shots.hardness(shots.pool(rng, 1600), decoder, 1)
    assert np.sqrt(hardness[harder(rng, hardness, 200)]).mean() > 1.5 * np.sqrt(hardness).mean()
