#include "tables/vocabulary.h"

#include <ctype.h>
#include <string.h>

#include "base/error.h"

/* Each of the `signs`, all of which lie outside ASCII, is spelled as `plain`. */
static const struct {
    const char *signs, *plain;
} SPELLINGS[] = {
    {"′’‘´ʹʼ", "'"},
    {"″”“ʺ", "''"},
    {"γΓɣ", "gamma"},
    {"ηΗƞ", "eta"},
    {"τΤ", "tau"},
    {"σΣ", "sigma"},
    {"ωΩ", "omega"},
    {"ρΡ", "rho"},
    {"νΝ", "nu"},
    {"µμΜ", "mu"},
    {"θΘϑ", "theta"},
    {"φΦϕ", "phi"},
    {"δΔ∆", "delta"},
    {"\u0307˙", "dot"},
    {"₀", "0"},
    {"₁", "1"},
    {"₂", "2"},
    {"äÄáÁàÀãÃâÂ", "a"},
    {"éÉèÈêÊ", "e"},
    {"íÍ", "i"},
    {"öÖóÓõÕôÔ", "o"},
    {"üÜúÚ", "u"},
    {"çÇ", "c"},
    {"ß", "ss"},
    {"\u00a0\u2009\u202f\u200b\u0300\u0301\u0302\u0303\u0308\u0327–−", ""},
};

/* As in G'(w) and stress(t). */
static const char *const ARGUMENTS[] = {"(t)", "(w)", "(ω)"};

static size_t argument_size(const char *text)
{
    for (size_t i = 0; *text == '(' && i < RD_COUNT(ARGUMENTS); i++)
        if (strncasecmp(text, ARGUMENTS[i], strlen(ARGUMENTS[i])) == 0)
            return strlen(ARGUMENTS[i]);
    return 0;
}

/* Moves past one character, which `letter` may have to hold. */
static const char *spell_next(const char **text, char letter[static 5])
{
    size_t size = argument_size(*text);
    if (size) {
        *text += size;
        return "";
    }
    do
        letter[size++] = *(*text)++;
    while (size < 4 && (**text & 0xc0) == 0x80);
    letter[size] = '\0';
    for (size_t i = 0; size > 1 && i < RD_COUNT(SPELLINGS); i++)
        if (strstr(SPELLINGS[i].signs, letter))
            return SPELLINGS[i].plain;
    if (strchr(" \t_-.,:()|${}\\", *letter))
        return "";
    return *letter == '"' ? "''" : *letter == '`' ? "'" : letter;
}

void rd_key_of(const char *name, rd_key key)
{
    size_t length = 0;
    for (char letter[5]; *name;) {
        const char *plain = spell_next(&name, letter);
        if (length + strlen(plain) >= RD_KEY_SIZE) {
            length = 0;
            break;
        }
        length = (size_t)(stpcpy(key + length, plain) - key);
    }
    key[length] = '\0';
    for (size_t i = 0; length > 1 && i < length; i++)
        key[i] = (char)tolower((unsigned char)key[i]);
}

unsigned rd_key_place(const char *key, const char *list)
{
    for (unsigned place = 1; list && *key; place++) {
        const char *letter = key;
        for (; *list == ' ' || *list == '_' || (*letter && *list == *letter); list++)
            letter += *list == *letter;
        if (!*letter && (!*list || *list == '|'))
            return place;
        list = strchr(list, '|');
        list = list ? list + 1 : NULL;
    }
    return 0;
}

const rd_term *rd_term_of_role(const char *role)
{
    const rd_term *term;
    for (size_t i = 0; (term = rd_term_at(i)) && strcmp(term->role, role) != 0;)
        i++;
    return term;
}

bool rd_key_names_role(const char *key, const char *role)
{
    const rd_term *term = rd_term_of_role(role);
    return rd_key_place(key, role) || (term && rd_key_place(key, term->names));
}

bool rd_term_has(const rd_term *self, const char *key, bool with_symbols)
{
    return rd_key_place(key, self->role) || rd_key_place(key, self->names) ||
           rd_key_place(key, self->loose) || rd_key_place(key, self->amplitudes) ||
           (with_symbols && rd_key_place(key, self->symbols));
}

const rd_term *rd_term_of_key(const char *key)
{
    const rd_term *term, *loosely = NULL;
    for (size_t i = 0; (term = rd_term_at(i)); i++) {
        if (rd_key_place(key, term->role) || rd_key_place(key, term->names))
            return term;
        if (!loosely && rd_term_has(term, key, false))
            loosely = term;
    }
    return loosely;
}
