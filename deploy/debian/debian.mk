DEB_PACKAGES := build-essential debhelper lintian
DEB_SOURCE := $(BUILD)/debian/odoh

.PHONY: deb

# dpkg-buildpackage wants debian/ at the top of the source, and writes beside it. So it gets a copy.
deb: ## Build Debian packages into build/, and check them with lintian
	@$(NEED) $(BUILD_PACKAGES) $(DEB_PACKAGES)
	@test "$$(dpkg-parsechangelog -l deploy/debian/changelog -S Version)" = $(VERSION) || \
		{ echo "deploy/debian/changelog has no entry for $(VERSION)" >&2; false; }
	@rm -rf $(BUILD)/debian $(BUILD)/*.deb
	@mkdir -p $(DEB_SOURCE)
	@cp -a Makefile README.md LICENSE common handlers tools deploy docs deploy/debian $(DEB_SOURCE)
	@cp LICENSE $(DEB_SOURCE)/debian/copyright
	cd $(DEB_SOURCE) && env -u MAKEFLAGS -u BUILD dpkg-buildpackage --build=binary --no-sign
	lintian --fail-on error $(BUILD)/debian/*.changes
	@cp $$(ls $(BUILD)/debian/*.deb | grep -v -e -dbgsym_) $(BUILD)
	@ls $(BUILD)/*.deb
