# Every C file under tests/unit goes into one program, built with ASan and UBSan. A second copy
# takes X25519 from BearSSL, and only the sources that depend on that choice are compiled again.

TEST_PACKAGES += libcmocka-dev
LINT_PACKAGES += libcmocka-dev libclang-rt-dev

UNIT_OBJECTS := $(call objects,tests/unit tests/unit/*)
UNIT_WITHOUT_SODIUM := $(patsubst %.c,$(BUILD)/obj/%.bearssl.o,\
	$(shell grep -rl --include='*.c' ODOH_SODIUM common))

.PHONY: unit-both

unit-programs:
	@$(MAKE) unit-both BUILD=$(BUILD)/unit SODIUM=1 SANITIZE=address,undefined CFLAGS='-Og -g'

unit-both: $(BUILD)/unit-sodium $(BUILD)/unit-bearssl

$(BUILD)/obj/tests/unit/%.o: private SOURCE_FLAGS += -Itests

$(BUILD)/obj/%.bearssl.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	@echo "  CC   $< (SODIUM=0)"
	@$(COMPILE) -UODOH_SODIUM -DODOH_SODIUM=0 -MMD -MP -c -o $@ $<

$(BUILD)/unit-sodium: $(UNIT_OBJECTS) $(ARCHIVES)
	@echo "  LINK $@"
	@$(LINK) -o $@ $^ -lcmocka $(LIBS)

$(BUILD)/unit-bearssl: $(UNIT_OBJECTS) $(UNIT_WITHOUT_SODIUM) $(ARCHIVES)
	@echo "  LINK $@"
	@$(LINK) -o $@ $^ -lcmocka $(filter-out -lsodium,$(LIBS))
