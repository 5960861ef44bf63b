# Each target makes the environment that it needs. The tests build pyscamp, which takes a C++ compiler and CMake.
PYTHON ?= python3
VENV ?= .venv
DEMO_VENV ?= .venv-demo
GPU_VENV ?= .venv-gpu
GPU_EXTRA ?= gpu
SANITIZER ?= $(GPU_VENV)/lib/python*/site-packages/nvidia/cu13/compute-sanitizer/compute-sanitizer

.PHONY: gpu demo test test-quick bytecode lint clean

demo: $(DEMO_VENV)/.installed
	$(DEMO_VENV)/bin/mint-dask demo auckland -o out/auckland.zarr

test: $(VENV)/.installed bytecode
	$(VENV)/bin/python -m pytest -n 2 --dist loadscope $(ARGS)

test-quick: $(VENV)/.installed bytecode
	$(VENV)/bin/python -m pytest -n 2 --dist loadscope -m "not slow" $(ARGS)

# Where PYTHONDONTWRITEBYTECODE is set, each of the tests' many processes would compile the package again.
bytecode: $(VENV)/.installed
	$(VENV)/bin/python -m compileall -q mint_dask

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# Everything that needs a card. The first line stops if there is none, since the tests would only skip.
gpu: $(GPU_VENV)/.installed
	$(GPU_VENV)/bin/python -c "from mint_dask.mplot.card import open_card; print(open_card().name)"
	$(GPU_VENV)/bin/python -m pytest tests/gpu -m card
	WITHOUT_MEMORY_POOL=1 $(SANITIZER) --error-exitcode 1 --report-api-errors no \
		$(GPU_VENV)/bin/python -m pytest tests/gpu/test_cuda_*.py tests/gpu/test_batched.py -m card
	$(GPU_VENV)/bin/python -m benchmarks.gpu $(ARGS)

clean:
	rm -rf $(VENV) $(DEMO_VENV) $(GPU_VENV) out dist

$(DEMO_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO_VENV)
	$(DEMO_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[demo]"
	touch $@

$(GPU_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(GPU_VENV)
	$(GPU_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$(GPU_EXTRA),formats]" \
		pytest hypothesis "nvidia-cuda-sanitizer-api>=13,<14"
	touch $@

# uv, because pip backtracks for minutes over the botocore that s3fs and moto both need.
# Without FORCE_NO_CUDA, pyscamp's build fails on a machine that has nvcc but not cuFFT.
$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check uv
	FORCE_NO_CUDA=1 $(VENV)/bin/uv pip install --quiet --compile-bytecode --python $(VENV)/bin/python --editable ".[dev]"
	touch $@
