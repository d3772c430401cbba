# These files still include those that stayed behind, and the reverse.
SOURCE_FLAGS += -iquote common/client -iquote tools/odohctl
