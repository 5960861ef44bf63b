"""A block of sensors on its way through a card that is small, shared, broken or wrong."""

import shutil

import numpy as np
import pytest

import mint_dask
from mint_dask import RunError
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import tasks
from mint_dask.pipeline.gpu import card_tasks, check
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca import batched
from mint_dask.store import fits, manifest, tensor
from mint_dask.store.location import Location
from tests.gpu.common import assert_same_slices, readings
from tests.support import group

pytestmark = pytest.mark.slow

GRID = Grid.pooled(len(readings()), 23, 70)
EACH = batched.bytes_needed(70) + 12 * 70**2


@pytest.fixture(scope="module")
def native(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("native") / "native.zarr"
    return mint_dask.run(readings(), window=23, pixels=70, store=store, client=client).store


@pytest.fixture
def store(native, tmp_path):
    """A copy of the native run's store, without its slices."""
    copy = Location(str(shutil.copytree(native, tmp_path / "copy.zarr")))
    tensor.stored_slices(copy).discard(set(range(8)))
    return copy


@pytest.fixture
def sizes(monkeypatch):
    """The size of each batch that robust PCA is tried on."""
    found, solve = [], batched.robust_pca_batch
    monkeypatch.setattr(batched, "robust_pca_batch", lambda *args: found.append(len(args[1])) or solve(*args))
    return found


def make(store, indices=range(8), distance="znorm"):
    sensors = {index: (index, f"s{index:02}") for index in indices}
    spec = SliceSpec(GRID, "mask", "cuda", 0, gpu=True, distance=distance)
    return card_tasks.make_slices_on_gpu(store, manifest.read(store).identity, spec, sensors)


def test_a_block_gives_the_cpus_slices_and_leaves_it_what_float32_cannot_do(card, store, native):
    made = make(store)
    assert [made[index]["rpca_device"] for index in range(8)] == ["gpu"] * 7 + ["cpu"]
    assert [made[index]["masked_pixels"] > 0 for index in range(3)] == [False, True, False]
    assert_same_slices(store, native)


def test_a_block_of_euclidean_slices(card, store):
    make(store, range(3), "euclidean")
    for index, found in enumerate(tensor.read_slices(store, range(3))):
        spec = SliceSpec(GRID, "mask", "native", 0, distance="euclidean")
        plotted = tasks.make_mplot(readings().to_numpy()[:, index], f"s{index:02}", spec)
        expected = tasks.make_slice(plotted.matrix, plotted.usable).values
        assert np.linalg.norm(found - expected) < 2e-3 * np.linalg.norm(expected)


def test_the_passes_give_the_cpus_sums(card, native):
    store, block = Location(native), range(1, 8)
    basis = fits.read_compressed(store).basis
    found = card_tasks.time_gram_on_gpu(store, block), *card_tasks.compress_slices_on_gpu(store, basis, block)
    for own, expected in zip(
        found, (tasks.time_gram(store, block), *tasks.compress_slices(store, basis, block)), strict=True
    ):
        assert own.dtype == expected.dtype and own.shape == expected.shape
        assert np.linalg.norm(own - expected) < 1e-5 * np.linalg.norm(expected)


def test_batches_are_sized_to_the_free_memory(standin, store, native, sizes):
    standin.memory = standin.used + 4 * EACH
    make(store)
    assert sizes == [3, 3, 2] and not standin.calls["out of memory"]
    assert_same_slices(store, native)


def test_a_block_is_bounded_by_the_hosts_memory_and_leaves_no_card_idle():
    assert card_tasks.block_size(8_760, slices=8_600, cards=1) == 512
    assert card_tasks.block_size(10**6, slices=8_600, cards=1) == 15
    assert card_tasks.block_size(10**8, slices=8_600, cards=1) == 1
    assert card_tasks.block_size(8_760, slices=9, cards=2) == 5


def test_running_out_of_memory_halves_the_batch_for_the_rest_of_the_run(standin, store, native, sizes):
    standin.hidden = standin.memory - standin.used - EACH
    before = standin.used
    make(store)
    assert sizes[:3] == [8, 4, 2]
    sizes.clear()
    make(store, range(4))
    assert max(sizes) <= 2 and standin.used <= before
    assert_same_slices(store, native)


def test_a_card_with_room_only_for_an_mplot_leaves_robust_pca_to_the_cpu(standin, store, native, monkeypatch):
    monkeypatch.setattr(batched, "robust_pca_batch", lambda *_: standin.allocate(standin.memory))
    assert {figures["rpca_device"] for figures in make(store).values()} == {"cpu"}
    assert_same_slices(store, native)
    standin.memory = standin.used + 1000
    with pytest.raises(RunError, match="too little free memory"):
        make(store)


def test_a_card_that_fails_loses_no_slice(standin, store, native, monkeypatch):
    standin.memory, solve = standin.used + 4 * EACH, batched.robust_pca_batch

    def solve_and_break(*args):
        found, standin.launches_left = solve(*args), 0
        return found

    monkeypatch.setattr(batched, "robust_pca_batch", solve_and_break)
    with pytest.raises(RunError, match=r"The GPU failed \(cudaErrorECC"):
        make(store)
    assert tensor.written(store) == {0, 1, 2}
    assert_same_slices(store, native, [0, 1, 2])


@pytest.mark.parametrize(("kernel", "step"), [("pool", "its Mplot"), ("advance", "its robust PCA")])
def test_a_card_that_is_wrong_writes_nothing(standin, store, monkeypatch, kernel, step):
    if kernel == "pool":
        standin.spoiled = kernel
    else:
        expand = batched.expand
        monkeypatch.setattr(batched, "expand", lambda *args: expand(*args) * np.float32(1.01))
    for _ in range(2):
        with pytest.raises(RunError, match=rf"\(Stand-in\) gives wrong results: {step}"):
            make(store)
    assert not tensor.written(store)


def test_the_checks_go_on_until_both_steps_have_passed_twice(standin, store, monkeypatch):
    checked, counts = [], []
    monkeypatch.setattr(check, "check_mplot", lambda *_: checked.append("Mplot"))
    monkeypatch.setattr(check, "check_low_rank", lambda *_: checked.append("solution"))
    for block in ([7], [7], [7], [0], [1, 2, 3], [4, 5]):
        make(store, block)
        counts.append((checked.count("Mplot"), checked.count("solution")))
    assert counts == [(1, 0), (2, 0), (2, 0), (3, 1), (5, 3), (5, 3)]


def test_one_sensors_failure_spares_its_batch(standin, store, monkeypatch):
    write = tensor.write_slice

    def write_most(store, index, *rest):
        if index == 3:
            raise OSError("the disk hiccuped")
        return write(store, index, *rest)

    monkeypatch.setattr(tensor, "write_slice", write_most)
    with pytest.raises(OSError, match="hiccuped"):
        make(store)
    assert np.flatnonzero(np.isnan(group(store, "tensor").low_rank.values[:, 0, 0])).tolist() == [3]
