# Copies of the target and the gateway that batch their key exchanges on any CPU.

BATCHING := $(BUILD)/batching/odoh-target $(BUILD)/batching/ohttp-gateway

test-programs: $(BATCHING)

$(BUILD)/batching/odoh-target: $(call objects,handlers/target)
$(BUILD)/batching/ohttp-gateway: $(call objects,handlers/gateway)
$(BATCHING): $(BUILD)/obj/tests/support/serial_batch.o $(ARCHIVES)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -o $@ $(filter %.o,$^) $(ARCHIVES) $(LIBS)
