/* The libcurl handles of one pool that are between calls. */
#ifndef ODOH_HTTPS_HANDLE_STOCK_H
#define ODOH_HTTPS_HANDLE_STOCK_H

#include "https/easy_handle.h"

typedef struct {
    /* Set these first. */
    const https_route *route;
    bool http1_only;
    size_t *all_spares; /* of all the stocks of the client */

    linked_list spares;
} handle_stock;

/* Gives the call a loaded handle, a spare or a new one. False if libcurl refuses an option. */
ODOH_MUST_CHECK bool handle_stock_give(handle_stock *stock, https_call *call);

/* Frees it if the client has enough. */
void handle_stock_keep(handle_stock *stock, easy_handle *handle);
void handle_stock_empty(handle_stock *stock);

#endif
