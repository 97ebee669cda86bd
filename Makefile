# Each target builds the environment that it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
OUT ?= results

LECTURE := lecture_gbm lecture_gbm_paths lecture_ou lecture_cir lecture_heston langevin sabr \
	stability convergence_gbm
THESIS := thesis_table thesis_bias
SCHEMES := schemes_differences schemes_weak_error schemes_ou_sum
SPLITTING := splitting_table2 splitting_table4 splitting_table6

run_each = set -e; for name in $(1); do $(BIN)/sdecli run configs/$$name.yaml --out $(OUT)/$$name; done

.PHONY: help run test lint bench validate lecture thesis schemes splitting reproduce reference clean
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

run: .venv/with-core ## Compare the Heston schemes on set 3
	@$(call run_each,heston_set3)

test: .venv/with-dev ## Run the tests
	$(BIN)/pytest -q -n 2

lint: .venv/with-dev ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench ## Time sdecli against QuantLib, PyFENG and NumPy; ONLY=steps picks a group
	$(BIN)/python -m benchmarks $(ONLY)

validate: .venv/with-core ## Set closed forms, the PDE and simulation against each other at random
	$(BIN)/python -m validation $(ONLY)

lecture: .venv/with-core ## GBM, OU, CIR and Heston exercises of Garbelli (2024), and typed SDEs
	@$(call run_each,$(LECTURE))

thesis: .venv/with-core ## Prices, times and biases of Teixeira (2017)
	@$(call run_each,$(THESIS))

schemes: .venv/with-core ## Smoothness and weak errors of full truncation, ABR, QE and the OU sum
	@$(call run_each,$(SCHEMES))

splitting: .venv/with-core ## Tables 2, 4 and 6 of Li and Huang (2020)
	@$(call run_each,$(SPLITTING))

reproduce: lecture thesis schemes splitting ## All four, and a page of verdicts in results/reproduced
	$(BIN)/python tools/collect.py $(OUT)/reproduced \
		$(addprefix $(OUT)/,$(LECTURE) $(THESIS) $(SCHEMES) $(SPLITTING))

reference: reproduce ## Replace the tracked results/reference with a new reproduction
	rm -rf results/reference
	cp -r $(OUT)/reproduced results/reference

clean: ## Remove the environment
	rm -rf .venv

.venv/with-core: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sdecli needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@$(BIN)/python -m compileall -q sdecli
	@touch $@

.venv/with-dev: .venv/with-core
	$(BIN)/pip install --quiet --editable ".[dev,cluster]"
	@touch $@

.venv/with-bench: .venv/with-core
	$(BIN)/pip install --quiet --editable ".[bench,cluster]"
	@touch $@
