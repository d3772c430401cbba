#include "unit/unit.h"

#include "resolver/shared_port.h"

#include <unistd.h>

enum {
    MANY = 3000 /* enough that IDs drawn with no care would meet on some socket */
};

static socket_address address_of(const char *text)
{
    socket_address address;
    failure why;

    assert_true(socket_address_parse(&address, text, &why));
    return address;
}

TEST(test_only_loopback_may_share_a_port)
{
    static const struct {
        const char *text;
        bool safe;
    } cases[] = {
        {"127.0.0.1:53", true},  {"127.255.0.53:5353", true},
        {"[::1]:53", true},      {"126.255.255.255:53", false},
        {"128.0.0.1:53", false}, {"1.0.0.127:53", false},
        {"10.0.0.1:53", false},  {"0.0.0.0:53", false},
        {"[::2]:53", false},     {"[fe80::1]:53", false},
        {"[7f00::1]:53", false}, {"[::ffff:192.0.2.1]:53", false},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        socket_address address = address_of(cases[i].text);

        assert_that(shared_port_is_safe(&address) == cases[i].safe, "%s", cases[i].text);
    }
}

static size_t failures;

static void leave_on_error(port_seat *seat, odoh_bytes message, int error)
{
    assert_true(error == ECONNREFUSED && message.length == 0);
    shared_port_leave(seat);
    failures++;
}

/* Bound, so that the port is ours. It is connected to itself, so it refuses every other sender. */
static int refusing_socket(socket_address *address)
{
    int descriptor = socket(AF_INET, SOCK_DGRAM, 0);

    *address = address_of("127.0.0.1:1");
    address->ipv4.sin_port = 0;
    assert_int_equal(bind(descriptor, &address->any, address->length), 0);
    assert_int_equal(getsockname(descriptor, &address->any, &address->length), 0);
    assert_int_equal(connect(descriptor, &address->any, address->length), 0);
    return descriptor;
}

/* One send draws the error, and the next on that socket swallows it. */
TEST(test_a_closed_port_fails_every_query_however_many_share_a_socket)
{
    socket_address address;
    int descriptor = refusing_socket(&address);
    port_seat seats[40];
    uv_loop_t loop;

    assert_int_equal(uv_loop_init(&loop), 0);
    shared_ports *ports = shared_ports_open(&loop, leave_on_error);

    for (size_t count = 1; count <= ODOH_COUNT(seats); count++) {
        failures = 0;
        for (size_t i = 0; i < count; i++) {
            assert_true(shared_port_join(ports, &address, &seats[i]));
            shared_port_send(&seats[i], odoh_text("query"));
        }
        uv_run(&loop, UV_RUN_DEFAULT);
        assert_int_equal(failures, count);
    }
    shared_ports_close(ports);
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&loop), 0);
    close(descriptor);
}

TEST(test_no_two_queries_on_a_socket_have_one_id)
{
    socket_address address;
    int descriptor = refusing_socket(&address);
    port_seat seats[16];
    uv_loop_t loop;

    assert_int_equal(uv_loop_init(&loop), 0);
    shared_ports *ports = shared_ports_open(&loop, leave_on_error);

    for (size_t round = 0; round < MANY; round++) {
        for (size_t i = 0; i < ODOH_COUNT(seats); i++) {
            assert_true(shared_port_join(ports, &address, &seats[i]));
            for (size_t other = 0; other < i; other++) {
                assert_true(seats[other].port == seats[i].port && seats[other].id != seats[i].id);
            }
        }
        for (size_t i = 0; i < ODOH_COUNT(seats); i++) {
            shared_port_leave(&seats[i]);
        }
    }
    shared_ports_close(ports);
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&loop), 0);
    close(descriptor);
}
