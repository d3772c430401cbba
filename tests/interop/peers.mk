# Other people's programs, for `make interop` and `make bench`. The crates need a newer Rust than
# Debian 12 has. PEERS may name a folder whose bin/ already holds them.

PEERS ?= $(BUILD)/peers
CARGO ?= cargo
CRATES := doh-proxy@0.11.1 ohttp-relay@0.0.11
ISOLATED := TEST_PEERS=$(abspath $(PEERS))/bin tests/interop/isolated
ISOLATED_PACKAGES := util-linux mount iproute2

# Without cargo the program stays absent, and whatever needs it is reported as skipped.
cargo_install = @if command -v $(CARGO) >/dev/null; then \
		$(CARGO) install --force --root $(PEERS) --target-dir $(PEERS)/target $(1); \
	else echo "$(@F) cannot be built: there is no $(CARGO)"; fi

$(PEERS)/bin/doh-proxy $(PEERS)/bin/ohttp-relay:
	$(call cargo_install,$(filter $(@F)@%,$(CRATES)))

$(PEERS)/bin/crate-client: tests/interop/client/Cargo.toml $(wildcard tests/interop/client/src/*.rs)
	$(call cargo_install,--debug --path tests/interop/client)

# Debian 12 has no such package, but Debian 13's program runs there too.
$(PEERS)/bin/dnscrypt-proxy:
	@$(NEED) debian-archive-keyring
	tests/systems/from-debian13 dnscrypt-proxy usr/sbin/dnscrypt-proxy $@
