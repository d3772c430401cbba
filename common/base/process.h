/* What a program that serves owes to whoever starts it: a safe start, signals, and readiness. */
#ifndef ODOH_BASE_PROCESS_H
#define ODOH_BASE_PROCESS_H

/* The first call in main. Fills the standard descriptors, forbids core dumps and ignores SIGPIPE.
 */
void process_prepare(void);

/* Opens any of descriptors 0, 1 and 2 that is closed. */
void process_fill_standard_descriptors(void);

typedef enum {
    PROCESS_CARRY_ON,
    PROCESS_RELOAD, /* SIGHUP */
    PROCESS_STOP,   /* SIGTERM, SIGINT, or the SIGUSR1 that some web servers send */
} process_order;

/* Before any thread starts. From then on those signals wait for process_next_order. */
void process_hold_signals(void);

/* Waits that long at most for one of them. */
process_order process_next_order(unsigned milliseconds);

/* For an event loop: a descriptor that is readable while an order waits, or -1 with errno set. */
int process_order_descriptor(void);

/* Sends a state of sd_notify(3), such as "READY=1", if a service manager is listening. */
void process_notify(const char *state);

#endif
