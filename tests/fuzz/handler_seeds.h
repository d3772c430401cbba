/* The first inputs of fuzz_handlers.c, which describes their format. */
#ifndef ODOH_FUZZ_HANDLER_SEEDS_H
#define ODOH_FUZZ_HANDLER_SEEDS_H

/* An input's first byte, modulo HANDLERS, picks one. */
enum {
    PROXY,
    RELAY,
    KEYCONFIG,
    TARGET,
    GATEWAY,
    HANDLERS
};

void handler_seeds_add(void);

#endif
