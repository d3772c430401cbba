#include "https/handle_stock.h"

#include "https/https_connection.h"

enum {
    MAX_SPARES = 256
};

static easy_handle *take_spare(handle_stock *stock)
{
    easy_handle *handle = LIST_ITEM(stock->spares.first, easy_handle, link);

    if (handle) {
        list_remove(&stock->spares, &handle->link);
        (*stock->all_spares)--;
    }
    return handle;
}

bool handle_stock_give(handle_stock *stock, https_call *call)
{
    easy_handle *handle = take_spare(stock);
    bool prepared = handle || ((handle = easy_handle_new(stock->route, stock->http1_only)) &&
                               https_connection_prepare_handle(handle, call->driver));

    if (prepared && easy_handle_load(handle, call)) {
        call->handle = handle;
        return true;
    }
    if (handle) {
        easy_handle_free(handle);
    }
    return false;
}

void handle_stock_keep(handle_stock *stock, easy_handle *handle)
{
    if (*stock->all_spares == MAX_SPARES) {
        easy_handle_free(handle);
        return;
    }
    easy_handle_unload(handle);
    list_add_first(&stock->spares, &handle->link);
    (*stock->all_spares)++;
}

void handle_stock_empty(handle_stock *stock)
{
    while (stock->spares.first) {
        easy_handle_free(take_spare(stock));
    }
}
