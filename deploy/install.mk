PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system

TEST_PACKAGES += pkgconf man-db systemd

# It changes when the layout of a structure in an installed header does.
SONAME := libodoh.so.1
HANDLERS := odoh-target odoh-keyconfig ohttp-gateway odoh-proxy ohttp-relay
# Each page in deploy/man but handler.md, which all the handlers' pages end with, is a program's.
MANUALS := $(patsubst deploy/man/%.md,$(BUILD)/man/man8/%.8,$(wildcard deploy/man/o*.md)) \
	$(BUILD)/man/man1/odohctl.1 $(BUILD)/man/man5/odoh.json.5 \
	$(if $(wildcard docs/libodoh.md),$(BUILD)/man/man3/libodoh.3)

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
SUMMARY.odoh-stub := local resolver that asks over Oblivious DoH or Oblivious HTTP
SUMMARY.odoh-setup := put an Oblivious DoH proxy or target on the web
SUMMARY.libodoh := seal and open Oblivious DoH and Oblivious HTTP messages
SUMMARY.odohctl := manage keys for, query and examine Oblivious DoH and Oblivious HTTP servers
SUMMARY.odoh.json := configuration of the Oblivious DoH and Oblivious HTTP handlers

$(HANDLERS:%=$(BUILD)/man/man8/%.8): ENDING := deploy/man/handler.md
$(HANDLERS:%=$(BUILD)/man/man8/%.8): deploy/man/handler.md
$(filter %.8,$(MANUALS)): $(BUILD)/man/man8/%.8: deploy/man/%.md
$(BUILD)/man/man3/libodoh.3: docs/libodoh.md
$(BUILD)/man/man1/odohctl.1: docs/odohctl.md
$(BUILD)/man/man5/odoh.json.5: docs/configuration.md
$(MANUALS): deploy/man/to-roff.awk
	@mkdir -p $(@D)
	@awk -f deploy/man/to-roff.awk -v name=$(basename $(@F)) -v section=$(subst .,,$(suffix $@)) \
		-v summary='$(SUMMARY.$(basename $(@F)))' -v version=$(VERSION) \
		$(filter-out $(ENDING),$(filter %.md,$^)) $(ENDING) >$@

INSTALL_FILES = BUILD='$(BUILD)' VERSION=$(VERSION) SONAME=$(SONAME) CRYPTO_LIBS='$(CRYPTO_LIBS)' \
	PROGRAMS='$(notdir $(PROGRAMS))' MANUALS='$(MANUALS)' \
	DESTDIR='$(DESTDIR)' BINDIR='$(BINDIR)' LIBDIR='$(LIBDIR)' \
	INCLUDEDIR='$(INCLUDEDIR)' DATADIR='$(DATADIR)' UNITDIR='$(UNITDIR)' deploy/install-files

install: ## Install under PREFIX (/usr/local), staged in DESTDIR
	@$(NEED) $(BUILD_PACKAGES) ca-certificates
	@$(MAKE) $(if $(findstring -j,$(MAKEFLAGS)),,-j$(JOBS)) installable
	@$(INSTALL_FILES) install

uninstall: ## Remove what install put there; /etc/odoh stays
	@$(INSTALL_FILES) uninstall
