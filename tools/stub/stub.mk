$(eval $(call program,odoh-stub,tools/stub,-lunbound))

all: $(BUILD)/bin/odoh-stub

# The parts that need no event loop, for the unit tests and the fuzzer.
STUB_PURE_OBJECTS := $(patsubst %,$(BUILD)/obj/tools/stub/%.o,\
	access_list answer_cache bootstrap key_timing local_names messages stub_clock)

$(BUILD)/unit-sodium $(BUILD)/unit-bearssl $(BUILD)/bin/fuzz_stub: $(STUB_PURE_OBJECTS)
