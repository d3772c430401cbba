# Names in Unicode.
BUILD_PACKAGES += libidn2-dev
$(BUILD)/bin/odohctl: private LIBS += -lidn2
