#include "unit/vectors.h"

#include "codec/uri_template.h"

enum {
    MAX_VARIABLES = 32
};

static odoh_status expand_with(wire_writer *output, const char *pattern, json_t *values)
{
    uri_variable variables[MAX_VARIABLES];
    size_t count = 0;
    const char *name;
    const json_t *value;

    json_object_foreach (values, name, value) {
        assert_true(count < MAX_VARIABLES);
        variables[count++] = (uri_variable){name, odoh_text(json_string_value(value)), 0};
    }
    return uri_template_expand(output, odoh_text(pattern), variables, count);
}

TEST(test_examples_of_levels_1_to_3_expand)
{
    const json_t *groups = vectors_json("uri-template-spec-examples.json");
    size_t total = 0;

    for (int level = 1; level <= 3; level++) {
        const json_t *group = json_object_get(groups, unit_format("Level %d Examples", level));
        const json_t *cases = json_object_get(group, "testcases");

        for (size_t i = 0; i < json_array_size(cases); i++, total++) {
            const json_t *pair = json_array_get(cases, i);
            wire_writer output = unit_writer(200);

            assert_ok(expand_with(&output, json_string_value(json_array_get(pair, 0)),
                                  json_object_get(group, "variables")));
            assert_text(wire_written(&output), json_string_value(json_array_get(pair, 1)));
        }
    }
    assert_int_equal(total, 23);
}

TEST(test_invalid_templates_are_refused)
{
    const json_t *group =
        json_object_get(vectors_json("uri-template-negative-tests.json"), "Failure Tests");
    const json_t *cases = json_object_get(group, "testcases");

    assert_true(json_array_size(cases) > 30);
    for (size_t i = 0; i < json_array_size(cases); i++) {
        const char *pattern = json_string_value(json_array_get(json_array_get(cases, i), 0));
        wire_writer output = unit_writer(400);
        odoh_status status = expand_with(&output, pattern, json_object_get(group, "variables"));

        assert_that(status == ODOH_MALFORMED || status == ODOH_UNSUPPORTED, "%s passed", pattern);
    }
}

static const char *const proxy_templates[][2] = {
    {"/p{?targethost,targetpath}", "/p?targethost=t.example%3A8443&targetpath=%2Fdns-query"},
    {"/p/{targethost}/{targetpath}", "/p/t.example%3A8443/%2Fdns-query"},
    {"/p/{+targethost}{+targetpath}", "/p/t.example:8443/dns-query"},
    {"/p?a=b{&other,targethost}{;targetpath}",
     "/p?a=b&targethost=t.example%3A8443;targetpath=%2Fdns-query"},
    {"/%7e\xc3\xa9{/targethost,targetpath}", "/%7e%C3%A9/t.example%3A8443/%2Fdns-query"},
};

TEST(test_proxy_templates_expand_and_count_their_variables)
{
    uri_variable variables[] = {{"targethost", odoh_text("t.example:8443"), 7},
                                {"targetpath", odoh_text("/dns-query"), 7}};

    for (size_t i = 0; i < ODOH_COUNT(proxy_templates); i++) {
        odoh_bytes pattern = odoh_text(proxy_templates[i][0]);
        wire_writer exact = unit_writer(strlen(proxy_templates[i][1]));
        wire_writer small = unit_writer(exact.capacity - 1);

        assert_ok(uri_template_expand(&exact, pattern, variables, 2));
        assert_text(wire_written(&exact), proxy_templates[i][1]);
        assert_true(variables[0].uses == 1 && variables[1].uses == 1);
        assert_int_equal(uri_template_expand(&small, pattern, variables, 2), ODOH_NO_SPACE);
    }
}

TEST(test_level_4_is_told_apart_from_bad_syntax)
{
    static const struct {
        const char *pattern;
        odoh_status status;
    } cases[] = {{"{a:3}", ODOH_UNSUPPORTED}, {"{a*}", ODOH_UNSUPPORTED}, {"{}", ODOH_MALFORMED},
                 {"{a", ODOH_MALFORMED},      {"a b", ODOH_MALFORMED},    {"%4", ODOH_MALFORMED},
                 {"a\r\n", ODOH_MALFORMED},   {"{a,}", ODOH_MALFORMED}};

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        wire_writer output = unit_writer(40);

        assert_that(uri_template_expand(&output, odoh_text(cases[i].pattern), NULL, 0) ==
                        cases[i].status,
                    "%s", cases[i].pattern);
    }
}
