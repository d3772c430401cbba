#include "burst_gate.h"

/* One that is admitted may leave at once, and that must not recurse down the whole line. */
static void admit_waiting(burst_gate *gate)
{
    if (gate->is_admitting) {
        return;
    }
    gate->is_admitting = true;
    while (gate->line.first && gate->taken < GATE_PLACES) {
        gate_ticket *next = LIST_ITEM(gate->line.first, gate_ticket, link);

        list_remove(&gate->line, &next->link);
        *next = (gate_ticket){.has_place = true};
        gate->taken++;
        gate->admit(next);
    }
    gate->is_admitting = false;
}

void gate_join(burst_gate *gate, gate_ticket *ticket)
{
    ticket->is_waiting = true;
    list_add_last(&gate->line, &ticket->link);
    admit_waiting(gate);
}

void gate_leave(burst_gate *gate, gate_ticket *ticket)
{
    if (ticket->is_waiting) {
        list_remove(&gate->line, &ticket->link);
    }
    gate->taken -= ticket->has_place;
    *ticket = (gate_ticket){0};
    admit_waiting(gate);
}
