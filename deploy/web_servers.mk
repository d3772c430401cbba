WEB_SERVER_PACKAGES := nginx lighttpd lighttpd-mod-openssl apache2-bin libapache2-mod-fcgid \
	caddy
TEST_PACKAGES += $(WEB_SERVER_PACKAGES)
