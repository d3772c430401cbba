/* The window on an inner request's Date, which bounds how long a relay can replay it. */
#include "inner.h"

#include <curl/curl.h>
#include <time.h>

static bool is_timely(odoh_bytes date, time_t now, uint32_t window)
{
    char buffer[64];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    wire_write_bytes(&text, date);
    time_t sent = wire_finish_text(&text) ? curl_getdate(buffer, NULL) : -1;

    return sent != -1 && sent >= now - window && sent <= now + window;
}

bool inner_check_date(inner_request *inner, bool required)
{
    uint32_t window = inner->outer->settings->gateway_date_window_s;
    time_t now = time(NULL);
    odoh_bytes date;
    size_t count = window ? bhttp_find_field(inner->message.headers, "date", &date) : 0;

    if (!window || (count == 0 && !required) || (count == 1 && is_timely(date, now, window))) {
        return true;
    }
    /* The client may correct its clock from this one, and try once more. */
    char here[40];
    struct tm parts;

    strftime(here, sizeof here, "%a, %d %b %Y %H:%M:%S GMT", gmtime_r(&now, &parts));
    bhttp_message response = inner_response(
        inner, 400, PROBLEM_TYPE, odoh_text(PROBLEM("date", "the Date is missing or too far off")),
        "date", here);

    inner_reply(inner, OUTCOME_BAD_REQUEST, &response);
    return false;
}
