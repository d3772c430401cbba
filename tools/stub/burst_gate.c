#include "burst_gate.h"

/* One that is admitted may leave at once, and that must not recurse down the whole line. */
static void admit_waiting(admission *gate)
{
    if (gate->is_admitting) {
        return;
    }
    gate->is_admitting = true;
    while (gate->line.first && gate->taken < ADMISSION_PLACES) {
        admission_ticket *next = LIST_ITEM(gate->line.first, admission_ticket, link);

        list_remove(&gate->line, &next->link);
        *next = (admission_ticket){.has_place = true};
        gate->taken++;
        gate->admit(next);
    }
    gate->is_admitting = false;
}

void admission_join(admission *gate, admission_ticket *ticket)
{
    ticket->is_waiting = true;
    list_add_last(&gate->line, &ticket->link);
    admit_waiting(gate);
}

void admission_leave(admission *gate, admission_ticket *ticket)
{
    if (ticket->is_waiting) {
        list_remove(&gate->line, &ticket->link);
    }
    gate->taken -= ticket->has_place;
    *ticket = (admission_ticket){0};
    admit_waiting(gate);
}
