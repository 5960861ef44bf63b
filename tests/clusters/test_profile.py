import pickle
import re

import pytest

from mint_dask.errors import InputError
from mint_dask.settings.batch_profile import Jobs, read_profile
from tests.clusters.helpers import write_profile
from tests.support import ROOT


@pytest.mark.parametrize(
    ("top", "cpu", "message"),
    [
        ({"sytem": "slurm"}, {}, "no key 'sytem': use 'system'"),
        ({}, {"wall_time": "1h"}, "no key 'cpu.wall_time': use 'walltime'"),
        ({}, {"partition": "short"}, "no key 'cpu.partition': the known keys are .*queue"),
        ({"cores": 4}, {}, r"cores belongs under \[cpu\]"),
        ({}, {"account": "a"}, "account belongs above the first table"),
        ({"system": "condor"}, {}, "system cannot be 'condor'"),
        ({}, {"cores": 0}, "cpu.cores cannot be 0"),
        ({}, {"cores": True}, "cpu.cores cannot be True"),
        ({}, {"memory": 16}, "cpu.memory cannot be 16: give a quoted size"),
        ({}, {"walltime": "10:00"}, "give a quoted time"),
        ({}, {"retire_before": "10m"}, "shorter than walltime"),
        ({}, {"queue": "two words"}, "give one word"),
        ({}, {"directives": ["--qos=a\n--qos=b"]}, "give one line"),
        ({}, {"resources": "a=1"}, "only for PBS and SGE"),
        ({}, {"directives": ["--qos=a --quiet"]}, "cannot have the directive '--qos=a --quiet'"),
        ({}, {"directives": ["-a1-4"]}, "could not be followed"),
        ({"system": "sge"}, {"directives": ["-sync yes"]}, "could not be followed"),
        ({"system": "pbs"}, {"directives": ["-W block=true"]}, "could not be followed"),
        ({"system": "lsf"}, {"directives": ["-K"]}, "could not be followed"),
        ({"interface": "lo"}, {}, "host or interface, not both"),
        ({"system": "sge"}, {"cores": 4}, "-pe smp 4"),
        ({"system": "allocation"}, {}, "walltime has no use inside an allocation"),
    ],
)
def test_a_mistake_is_named_on_one_line(tmp_path, top, cpu, message):
    with pytest.raises(InputError, match=message) as caught:
        read_profile(write_profile(tmp_path, cpu, **top))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read the profile"),
        (b"system = ", "not valid TOML"),
        (b"\xff\xfe", "not valid TOML"),
        (b"", "system is missing"),
        (b'system = "slurm"', r"add a \[cpu\] table"),
        (b'system = "slurm"\ncpu = 4', "cpu must be a table"),
        (b'system = "slurm"\n[cpu]\ncores = 1\nmemory = "1GB"', "needs a walltime"),
    ],
)
def test_an_unusable_file(tmp_path, text, message):
    if text is not None:
        (tmp_path / "p.toml").write_bytes(text)
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("walltime", "seconds", "margin"), [("1-02:03:04", 93784, 300), ("00:01:00", 60, 15), ("1.5h", 5400, 300)]
)
def test_units_survive_the_trip_to_the_head_process(tmp_path, walltime, seconds, margin):
    profile = read_profile(write_profile(tmp_path, {"walltime": walltime, "memory": "1.5GiB"}))
    assert (profile.cpu.walltime, profile.cpu.margin, profile.cpu.memory) == (seconds, margin, 3 * 2**29)
    assert pickle.loads(pickle.dumps(profile)) == profile


def test_harmless_directives_that_look_like_refused_ones(tmp_path):
    for system, lines in {
        "slurm": ["--wait-all-nodes=1", "--parsable", "-A lab", "--comment='no --wait'"],
        "sge": ["-terse", "-sync n", "-w e", "-tc 2"],
        "pbs": ["-W group_list=lab"],
    }.items():
        assert (
            read_profile(write_profile(tmp_path, {"directives": lines}, system=system)).cpu.directives
            == lines
        )


def test_every_spelling_of_a_time():
    spellings = {"45s": 45, "45 s": 45, "90m": 5400, "90 m": 5400, "2.5min": 150, "2 h": 7200, "0.5d": 43200}
    for text, seconds in (spellings | {"2 hours": 7200}).items():
        assert Jobs(cores=1, memory="1GB", walltime=text).walltime == seconds
    for text in ("0s", "90", "1M", "5ms", "-1h"):
        with pytest.raises(ValueError, match="walltime"):
            Jobs(cores=1, memory="1GB", walltime=text)


def test_the_gpu_pool_is_used_only_with_gpu(tmp_path):
    both = read_profile(ROOT / "cluster" / "slurm-gpu.toml")
    assert list(both.pools(gpu=False)) == ["cpu"]
    assert list(both.pools(gpu=True)) == ["cpu", "gpu"]
    with pytest.raises(InputError, match=r"needs a \[gpu\] pool"):
        read_profile(write_profile(tmp_path)).pools(gpu=True)


@pytest.mark.parametrize("path", sorted((ROOT / "cluster").glob("*.toml")), ids=lambda path: path.name)
def test_example_profiles_are_valid_with_every_key_switched_on(path, tmp_path):
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert read_profile(path).account is None
    assert read_profile(tmp_path / "all.toml").account == "my-project"
