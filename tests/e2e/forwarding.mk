TEST_PACKAGES += nginx lighttpd lighttpd-mod-openssl openssl

test-programs: $(BUILD)/lib/test-libcurl.so

$(BUILD)/lib/test-libcurl.so: tests/support/other_libcurl.c
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) -shared -fPIC -o $@ $< -lcurl
