# Each target makes the environment that it needs. The tests build pyscamp, which takes a C++ compiler and CMake.
PYTHON ?= python3
VENV ?= .venv
DEMO_VENV ?= .venv-demo

.PHONY: demo test lint clean

demo: $(DEMO_VENV)/.installed
	$(DEMO_VENV)/bin/mint-dask demo auckland -o out/auckland.zarr

test: $(VENV)/.installed
	$(VENV)/bin/python -m pytest -n 2 --dist loadscope $(ARGS)

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

clean:
	rm -rf $(VENV) $(DEMO_VENV) out dist

$(DEMO_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO_VENV)
	$(DEMO_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[demo]"
	touch $@

# uv, because pip backtracks for minutes over the botocore that s3fs and moto both need.
# Without FORCE_NO_CUDA, pyscamp's build fails on a machine that has nvcc but not cuFFT.
$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check uv
	FORCE_NO_CUDA=1 $(VENV)/bin/uv pip install --quiet --compile-bytecode --python $(VENV)/bin/python --editable ".[dev]"
	touch $@
