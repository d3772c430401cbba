#include "base/refusal.h"

const refusal refusal_no_room = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                                 "too many large messages are in flight"};
