$(BUILD)/bin/fuzz_odohctl: $(filter-out %/main.o,$(call objects,deploy/odohctl))
$(BUILD)/bin/fuzz_odohctl: private LIBS += -lldns -lunbound
