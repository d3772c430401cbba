# Plain `make` first tries the compiler on the libraries. If that fails it installs Debian's
# packages, which cannot help a compiler that the user has named, and then it names what is missing.

NEEDED_HEADERS := fcgiapp.h bearssl.h jansson.h uv.h curl/curl.h ldns/ldns.h unbound.h idn2.h \
	openssl/ssl.h linux/rtnetlink.h $(if $(filter 1,$(SODIUM)),sodium.h)
TRY_TOOLCHAIN = { printf '\043include <%s>\n' $(NEEDED_HEADERS); echo 'int main(void) {}'; } | \
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $(BUILD)/trial -x c - $(LIBS) -lldns -lunbound -lidn2

.PHONY: toolchain

ifeq ($(filter-out all,$(MAKECMDGOALS)),)
$(BUILD)/flags $(BUILD)/packages: | toolchain
endif

toolchain:
	@mkdir -p $(BUILD)
	@$(TRY_TOOLCHAIN) 2>/dev/null && exit; \
	$(if $(filter default,$(origin CC)),$(NEED) $(BUILD_PACKAGES);) \
	$(TRY_TOOLCHAIN) || { \
		echo '$(CC) cannot build against the libraries, for the reason above. It needs these' \
			'Debian packages, or their equivalents for its target: $(strip $(BUILD_PACKAGES))' | \
			fold -s -w 100 >&2; false; }

# crypto/ uses an optional library if its headers are there, so it is compiled again when one comes.
$(call objects,common/crypto): $(BUILD)/packages
$(BUILD)/packages: FORCE
	@mkdir -p $(@D)
	@dpkg-query --show $(filter %-dev,$(BUILD_PACKAGES)) 2>/dev/null >$@.$$$$; \
		if cmp -s $@.$$$$ $@; then rm $@.$$$$; else mv $@.$$$$ $@; fi
