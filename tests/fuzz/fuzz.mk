# Each fuzz_NAME.c is a libFuzzer target. Its corpus, log and any input that failed are kept in
# build/fuzz/NAME/, so a later run goes on from where this one got to.

FUZZ_PACKAGES := clang libclang-rt-dev llvm
FUZZ ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 300

.PHONY: fuzz fuzz-programs

fuzz: ## Fuzz every parser in turn (FUZZ='dns text' FUZZ_SECONDS=300)
	@$(NEED) $(BUILD_PACKAGES) $(FUZZ_PACKAGES)
	@$(MAKE) -j$(JOBS) fuzz-programs BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g' \
		SANITIZE=address,undefined,fuzzer-no-link
	@tests/fuzz/run $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZ)

fuzz-programs: $(addprefix $(BUILD)/bin/fuzz_,$(FUZZ))

$(BUILD)/obj/tests/fuzz/%.o: private SOURCE_FLAGS += -Itests

$(patsubst tests/fuzz/%.c,$(BUILD)/bin/%,$(wildcard tests/fuzz/fuzz_*.c)): $(BUILD)/bin/%: \
		$(BUILD)/obj/tests/fuzz/%.o $(BUILD)/obj/tests/fuzz/fuzz.o $(ARCHIVES)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -fsanitize=fuzzer -o $@ $(filter %.o,$^) $(ARCHIVES) $(LIBS)

# One target holds all of the handlers, so handlers/proxy's main becomes proxy_main, and so on.
$(BUILD)/bin/fuzz_handlers: $(patsubst %/main.o,%/main.renamed.o,$(call objects,handlers/*))
$(BUILD)/bin/fuzz_handlers: $(BUILD)/obj/tests/fuzz/handler_seeds.o

$(BUILD)/obj/handlers/%/main.renamed.o: $(BUILD)/obj/handlers/%/main.o
	@objcopy --redefine-sym main=$*_main $< $@

$(BUILD)/bin/fuzz_descriptors: private LIBS += -Wl,--wrap=connect
