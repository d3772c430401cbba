# tests/e2e/test_libodoh.py builds a program as C++.
TEST_PACKAGES += g++
