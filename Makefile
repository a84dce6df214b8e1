# Each target makes the virtual environment that it needs, under .venvs/.
PYTHON ?= python3
CLAIMS ?= 200000

# Libraries are installed uncompiled, which is quick, so each must be compiled once when first used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench fuzz

demo: .venvs/plain/ready
	.venvs/plain/bin/python examples/teleport.py
	.venvs/plain/bin/python examples/teleport_wrong.py

test: .venvs/test/ready
	.venvs/test/bin/pytest -q -n auto --dist worksteal

lint: .venvs/test/ready
	.venvs/test/bin/ruff check .
	.venvs/test/bin/ruff format --check .
	.venvs/test/bin/mypy --strict

bench: .venvs/bench/ready
	.venvs/bench/bin/python -m benchmarks $(ONLY)

fuzz: .venvs/test/ready
	.venvs/test/bin/python -m tests.soundness.campaign --claims $(CLAIMS)

# The environment's name is the extra to install; `plain` has none.
.venvs/%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--editable ".$(if $(filter plain,$*),,[$*])"
	touch $@
