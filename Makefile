# `make help` lists the targets. Tests, packaging and the demo keep their rules in *.mk files
# beside their sources.

VERSION := 0.2.0
BUILD ?= build
SODIUM ?= 1
SANITIZE ?=
JOBS := $(shell nproc)
PYTHON := /usr/bin/python3
MAKEFLAGS += --no-print-directory

NEED := deploy/need-packages
BUILD_PACKAGES := gcc libc6-dev libfcgi-dev libbearssl-dev libjansson-dev libsodium-dev \
	libuv1-dev libcurl4-openssl-dev libldns-dev libunbound-dev
LINT_PACKAGES := clang-format clang-tidy flake8 mypy shellcheck

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes \
	-Wmissing-prototypes
HARDENING = -fPIC -fno-semantic-interposition -fstack-protector-strong -fstack-clash-protection \
	$(if $(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null)),-fcf-protection) \
	$(if $(SANITIZE),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3)
SANITIZERS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all)
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -Icommon -DODOH_VERSION='"$(VERSION)"' \
	-DODOH_SODIUM=$(SODIUM)
COMPILE = $(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(HARDENING) $(SANITIZERS) \
	-ffunction-sections -fdata-sections $(CFLAGS)
LINK = $(CC) -pie -pthread $(SANITIZERS) $(CFLAGS) \
	-Wl,-z,relro,-z,now,-z,noexecstack,--as-needed,--gc-sections $(LDFLAGS)

# A program takes from the archives only the objects that it calls, and --as-needed drops the
# shared libraries that those do not use. So the target has no libcurl, and the proxy no key code.
CRYPTO_LIBS := -lbearssl $(if $(filter 1,$(SODIUM)),-lsodium)
FCGI_LIBS := -lfcgi
LIBS = $(FCGI_LIBS) -luv -lcurl -ljansson $(CRYPTO_LIBS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(addsuffix /*.c,$(1))))
LIBRARY_OBJECTS := $(call objects,common/api common/codec common/codec/drafts common/crypto)
ARCHIVES := $(BUILD)/lib/libsuite.a $(BUILD)/lib/libodoh.a

.PHONY: all help clean lint lint-checks format FORCE
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all

# $(call program,NAME,FOLDER,MORE_LIBRARIES)
define program
ifneq ($(call objects,$(2)),)
PROGRAMS += $(BUILD)/bin/$(1)
$(BUILD)/bin/$(1): $(call objects,$(2)) $(ARCHIVES)
	@mkdir -p $$(@D)
	@echo "  LINK $$@"
	@$$(LINK) -o $$@ $$^ $(3) $$(LIBS)
endif
endef
$(eval $(call program,odoh-proxy,handlers/proxy))
$(eval $(call program,odoh-target,handlers/target))
$(eval $(call program,odoh-keyconfig,handlers/keyconfig))
$(eval $(call program,ohttp-relay,handlers/relay))
$(eval $(call program,ohttp-gateway,handlers/gateway))
$(eval $(call program,odohctl,tools/odohctl,-lldns -lunbound))

all: $(PROGRAMS) $(ARCHIVES) ## Build the programs into build/bin (SODIUM=0: without libsodium)

$(BUILD)/lib/libodoh.a: $(LIBRARY_OBJECTS)
$(BUILD)/lib/libsuite.a: $(filter-out $(LIBRARY_OBJECTS),$(call objects,common/*))
$(ARCHIVES):
	@mkdir -p $(@D)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(COMPILE) -MMD -MP -c -o $@ $<

# Rewritten only when the flags change, so that `make SODIUM=0` after `make` rebuilds.
$(BUILD)/flags: FORCE
	@mkdir -p $(@D)
	@echo $(COMPILE) $(LINK) | cmp -s - $@ || echo $(COMPILE) $(LINK) >$@

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
include $(wildcard common/*/*.mk tools/*/*.mk tests/*.mk tests/*/*.mk deploy/*.mk deploy/*/*.mk)

sources = $(sort $(shell find $(1) -name '$(2)' -not -path '*/target/debug/*' 2>/dev/null))
ALL_C = $(call sources,common handlers tools deploy tests,*.[ch])
TYPED_PYTHON = $(call sources,deploy tests/bench,*.py) tests/lint/layout.py

lint: ## Check formatting, layout, static analysis, warnings and Python types
	@$(NEED) $(BUILD_PACKAGES) $(LINT_PACKAGES)
	@$(MAKE) -j$(JOBS) lint-checks BUILD=build/lint CFLAGS='-O2 -Werror'

lint-checks: all $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(ALL_C)))
	@clang-format --dry-run --Werror $(ALL_C)
	$(PYTHON) tests/lint/layout.py $(BUILD)/obj
	shellcheck -a deploy/setup/odoh-setup
	$(PYTHON) -m flake8
	$(if $(TYPED_PYTHON),$(PYTHON) -m mypy --strict --cache-dir=$(BUILD)/mypy $(TYPED_PYTHON))

$(BUILD)/tidy/%.ok: % .clang-tidy $(filter %.h,$(ALL_C))
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(SOURCE_FLAGS) -Itests >$@.log 2>&1 || { cat $@.log; false; }
	@touch $@

format: ## Reformat the C sources
	@clang-format -i $(ALL_C)

clean: ## Remove everything that was built
	rm -rf build

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(filter-out %.d,$(MAKEFILE_LIST)) | sort | expand -t 12
