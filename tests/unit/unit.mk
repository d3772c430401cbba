# Every C file under tests/unit goes into one program, built with ASan and UBSan. A second copy
# has no accelerator, so BearSSL does X25519 and SHA-256. Only the sources that depend on that
# choice are compiled again.

TEST_PACKAGES += libcmocka-dev
LINT_PACKAGES += libcmocka-dev libclang-rt-dev

UNIT_OBJECTS := $(call objects,tests/unit tests/unit/*)
UNIT_CHOOSING := $(patsubst %.c,$(BUILD)/obj/%.o,\
	$(shell grep -rlE --include='*.c' 'ODOH_(SODIUM|NO_NETTLE|NO_CRYPTO_MB)' common tests/unit))
UNIT_BEARSSL := $(filter-out $(UNIT_CHOOSING),$(UNIT_OBJECTS)) $(UNIT_CHOOSING:.o=.bearssl.o)

.PHONY: unit-both

unit-programs:
	@$(MAKE) unit-both BUILD=$(BUILD)/unit SODIUM=1 SANITIZE=address,undefined CFLAGS='-Og -g'

unit-both: $(BUILD)/unit-sodium $(BUILD)/unit-bearssl

$(BUILD)/obj/tests/unit/%.o: private SOURCE_FLAGS += -Itests

$(BUILD)/obj/%.bearssl.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	@echo "  CC   $< (BearSSL alone)"
	@$(COMPILE) -UODOH_SODIUM -DODOH_SODIUM=0 -DODOH_NO_NETTLE -DODOH_NO_CRYPTO_MB \
		-MMD -MP -c -o $@ $<

$(BUILD)/unit-sodium: $(UNIT_OBJECTS) $(ARCHIVES)
	@echo "  LINK $@"
	@$(LINK) -o $@ $^ -lcmocka $(LIBS)

$(BUILD)/unit-bearssl: $(UNIT_BEARSSL) $(ARCHIVES)
	@echo "  LINK $@"
	@$(LINK) -o $@ $^ -lcmocka $(filter-out -lsodium,$(LIBS))
