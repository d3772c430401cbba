FUZZ_ODOHCTL := $(filter-out %/main.o %/key.o,$(call objects,tools/odohctl))

# fuzz_odohctl defines the functions of client/record_lookup.c, and answers from its input.
$(BUILD)/bin/fuzz_odohctl $(BUILD)/bin/fuzz_operator: $(FUZZ_ODOHCTL)
$(BUILD)/bin/fuzz_odohctl $(BUILD)/bin/fuzz_operator: private LIBS += -lldns -lunbound -lidn2
$(BUILD)/bin/fuzz_operator: private LIBS += -Wl,--wrap=wrong_call,--wrap=getaddrinfo
