FUZZ_ODOHCTL := $(filter-out %/main.o %/key.o,$(call objects,tools/odohctl))

# This target answers odohctl's DNS lookups itself, from its input.
$(BUILD)/bin/fuzz_odohctl: $(filter-out %/lookup.o,$(FUZZ_ODOHCTL))
$(BUILD)/bin/fuzz_operator: $(FUZZ_ODOHCTL)
$(BUILD)/bin/fuzz_odohctl $(BUILD)/bin/fuzz_operator: private LIBS += -lldns -lunbound
$(BUILD)/bin/fuzz_operator: private LIBS += -Wl,--wrap=wrong_call,--wrap=getaddrinfo
