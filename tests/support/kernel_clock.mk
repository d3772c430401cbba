test-programs: $(BUILD)/lib/test-kernel-clock.so

$(BUILD)/lib/test-kernel-clock.so: tests/support/kernel_clock.c
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) -shared -fPIC -o $@ $<
