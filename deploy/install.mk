PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system

TEST_PACKAGES += pkgconf man-db systemd

SONAME := libodoh.so.$(firstword $(subst ., ,$(VERSION)))
HANDLERS := odoh-target odoh-keyconfig ohttp-gateway odoh-proxy ohttp-relay
MANUALS := $(HANDLERS:%=$(BUILD)/man/man8/%.8) $(BUILD)/man/man1/odohctl.1 \
	$(BUILD)/man/man5/odoh.json.5

.PHONY: install uninstall installable

test-programs: installable
installable: all $(BUILD)/lib/$(SONAME) $(MANUALS)

$(BUILD)/lib/$(SONAME): $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(filter-out -pie,$(LINK)) -shared -Wl,-soname,$(SONAME),-Bsymbolic,-z,defs -o $@ $^ $(CRYPTO_LIBS)

SUMMARY.odoh-target := Oblivious DoH target
SUMMARY.odoh-keyconfig := key server for Oblivious DoH and Oblivious HTTP
SUMMARY.ohttp-gateway := Oblivious HTTP gateway
SUMMARY.odoh-proxy := Oblivious DoH proxy
SUMMARY.ohttp-relay := Oblivious HTTP relay
SUMMARY.odohctl := manage keys for, query and examine Oblivious DoH and Oblivious HTTP servers
SUMMARY.odoh.json := configuration of the Oblivious DoH and Oblivious HTTP handlers

$(filter %.8,$(MANUALS)): $(BUILD)/man/man8/%.8: deploy/man/%.md deploy/man/handler.md
$(BUILD)/man/man1/odohctl.1: docs/odohctl.md
$(BUILD)/man/man5/odoh.json.5: docs/configuration.md
$(MANUALS): deploy/man/to-roff.awk
	@mkdir -p $(@D)
	@awk -f deploy/man/to-roff.awk -v name=$(basename $(@F)) -v section=$(subst .,,$(suffix $@)) \
		-v summary='$(SUMMARY.$(basename $(@F)))' -v version=$(VERSION) $(filter %.md,$^) >$@

INSTALL_FILES = BUILD='$(BUILD)' VERSION=$(VERSION) SONAME=$(SONAME) CRYPTO_LIBS='$(CRYPTO_LIBS)' \
	PROGRAMS='$(HANDLERS) odohctl' MANUALS='$(MANUALS)' \
	DESTDIR='$(DESTDIR)' BINDIR='$(BINDIR)' LIBDIR='$(LIBDIR)' \
	INCLUDEDIR='$(INCLUDEDIR)' DATADIR='$(DATADIR)' UNITDIR='$(UNITDIR)' deploy/install-files

install: ## Install under PREFIX (/usr/local), staged in DESTDIR
	@$(NEED) $(BUILD_PACKAGES) ca-certificates
	@$(MAKE) $(if $(findstring -j,$(MAKEFLAGS)),,-j$(JOBS)) installable
	@$(INSTALL_FILES) install

uninstall: ## Remove what install put there; /etc/odoh stays
	@$(INSTALL_FILES) uninstall
