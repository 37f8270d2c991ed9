PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install -q --disable-pip-version-check
KERNELS := setup.py $(shell find solver -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.h')
KERNEL_TESTS := tests/counts tests/sources tests/runtime/test_kernels.py tests/runtime/test_wide_kernels.py \
	$(patsubst %,tests/criteria/test_%.py,duplications likelihood mdc_costs mdc_networks mdc_proofs pseudolikelihood \
	quartets unresolved_families) \
	tests/search/test_parting.py tests/engines/test_networks.py tests/engines/test_level1.py tests/analysis/test_mrp.py
# Python is not built with AddressSanitizer, so that is loaded first, and with it the C++ library whose exceptions it
# intercepts. Python frees little at exit. A finding aborts, which makes pytest name the test.
SANITIZED = LD_PRELOAD="$(shell $(CC) -print-file-name=libasan.so) libstdc++.so.6" \
	ASAN_OPTIONS=detect_leaks=0:abort_on_error=1:allocator_may_return_null=1:malloc_context_size=0 \
	UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1

.PHONY: run test test-checked lint bench study clean

run: $(VENV)/has-kernels
	@$(BIN)/deepcoal solve data/five.tre

test: $(VENV)/has-test $(VENV)/has-kernels
	$(BIN)/pytest -q -n auto

test-checked: export DEEPCOAL_CHECKED = 1
test-checked: export DEEPCOAL_EXAMPLES ?= 50
test-checked: $(VENV)/has-test
	$(BIN)/python setup.py -q build --build-lib build/sanitized/site
	PYTHONPATH=$(CURDIR)/build/sanitized/site $(SANITIZED) $(BIN)/pytest -q -n auto --capture=sys $(KERNEL_TESTS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/cython-lint $(filter %.pyx %.pxd %.pxi,$(KERNELS))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/has-kernels
	$(BIN)/python benchmarks/run.py $(ARGS)

study: $(VENV)/has-study $(VENV)/has-kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/study.py $(ARGS)
ifndef ARGS
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/study_support.py
	$(BIN)/python benchmarks/study_networks.py
	$(BIN)/python benchmarks/study_weights.py
	$(BIN)/python benchmarks/study_quarnets.py
	$(BIN)/python benchmarks/study_lengths.py
	$(BIN)/python benchmarks/study_thin.py
	$(BIN)/python benchmarks/study_posteriors.py
	$(BIN)/python benchmarks/study_flow.py
	$(BIN)/python benchmarks/study_sites.py
endif

clean:
	rm -rf $(VENV) build dist *.egg-info benchmarks/cache
	find solver -name '*.so' -delete

$(VENV)/has-tools:
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'cython>=3.1' 'setuptools>=77'
	@touch $@

$(VENV)/has-kernels: $(KERNELS) $(VENV)/has-package
	@DEEPCOAL_CHECKED= $(BIN)/python setup.py -q build_ext --inplace
	@touch $@

$(VENV)/has-package: pyproject.toml | $(VENV)/has-tools
	@DEEPCOAL_CHECKED= $(BIN)/python setup.py -q build_ext --inplace
	DEEPCOAL_CHECKED= $(PIP) --no-build-isolation -e .
	@$(BIN)/python -m compileall -q solver formulations
	@touch $@

$(VENV)/has-%: $(VENV)/has-package
	DEEPCOAL_CHECKED= $(PIP) --no-build-isolation -e '.[test,$*]'
	@touch $@ $(VENV)/has-test
