# named-checkzone, and the tools that sign a zone.
TEST_PACKAGES += bind9-utils
