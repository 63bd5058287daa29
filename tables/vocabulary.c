#include "tables/vocabulary.h"

#include <ctype.h>
#include <string.h>

#include "base/error.h"

/* To teach the reader a name, add it here. */
static const rd_term TERMS[] = {
    {"time", "s", .names = "zeit|temps|tiempo|tempo|tijd|时间",
     .loose = "period time|periodenzeit|t|elapsed time|test time|step time|interval time|t seg|"
              "run time|efflux time|flow time|t ext|time stamp|date time|duration|seconds|second|"
              "time action|time sequence|x value|x "
              "axis|messzeit|abschnittszeit|durchlaufzeit|auslaufzeit",
     .symbols = "T|x|X|source|elapsed"},
    {"temperature", "K",
     .names = "temp|temperatur|temperatura|temperatuur|sample temperature|sample temp|温度",
     .loose = "T|melt temperature|bath temperature|test temperature|barrel temperature",
     .symbols = "t|theta|tm", .traits = RD_TERM_CONSTANT},
    {"angular_frequency", "rad/s",
     .names = "omega|ang frequency|ang freq|angular freq|kreisfrequenz|frequence angulaire|"
              "pulsation|frecuencia angular|frequencia angular|frequenza angolare|角频率",
     .loose = "w|frequency|freq|f|frequenz|frequence|frecuencia|frequencia|frequenza|"
              "oscillation frequency|频率",
     .symbols = "W|F|nu", .traits = RD_TERM_CONSTANT},
    {"storage_modulus", "Pa",
     .names = "g'|g prime|elastic modulus|storage modulus g'|g' storage modulus|"
              "shear storage modulus|storage shear modulus|shear modulus elastic component|"
              "speichermodul|module de conservation|module de stockage|module elastique|"
              "modulo de almacenamiento|modulo de armazenamento|modulo elastico|储能模量",
     .loose = "gp|g1|storage|g storage"},
    {"loss_modulus", "Pa",
     .names = "g''|g double prime|g prime prime|viscous modulus|loss modulus g''|"
              "g'' loss modulus|shear loss modulus|loss shear modulus|"
              "shear modulus viscous component|verlustmodul|module de perte|module visqueux|"
              "modulo de perdida|modulo de perda|modulo viscoso|损耗模量",
     .loose = "gpp|gdp|g2|loss|g loss"},
    {"complex_modulus", "Pa",
     .names = "g*|g star|complex shear modulus|complex modulus g*|shear modulus complex component|"
              "komplexer modul|komplexer schubmodul|module complexe|modulo complejo|"
              "modulo complexo|复数模量"},
    {"complex_viscosity", "Pa.s",
     .names = "eta*|eta star|complex shear viscosity|shear viscosity complex component|"
              "komplexe viskositat|viscosite complexe|viscosidad compleja|viscosidade complexa|"
              "复数粘度"},
    {"phase_angle", "rad",
     .names = "phase shift angle|loss angle|phasenwinkel|phasenverschiebungswinkel|"
              "angle de phase|angulo de fase|相位角",
     .loose = "delta|phase"},
    {"loss_factor", "1",
     .names = "tan delta|tan d|loss tangent|damping factor|verlustfaktor|facteur de perte|"
              "factor de perdida|损耗因子"},
    {"compliance", "1/Pa",
     .names = "creep compliance|shear compliance|kriechnachgiebigkeit|nachgiebigkeit|"
              "complaisance|蠕变柔量",
     .loose = "J|jt"},
    {"relaxation_modulus", "Pa",
     .names = "shear relaxation modulus|relaxationsmodul|module de relaxation|松弛模量",
     .loose = "G|gt|modulus"},
    {"recovering", "1", .names = "rec", .traits = RD_TERM_PARAMETER},
    {"tensile_storage_modulus", "Pa",
     .names = "e'|e prime|e stor|storage modulus e'|e' storage modulus|elastic modulus e'|"
              "speichermodul e'",
     .traits = RD_TERM_TENSILE},
    {"tensile_loss_modulus", "Pa",
     .names = "e''|e double prime|e loss|loss modulus e''|e'' loss modulus|viscous modulus e''|"
              "verlustmodul e''",
     .traits = RD_TERM_TENSILE},
    {"tensile_complex_modulus", "Pa", .names = "e*|complex modulus e*", .traits = RD_TERM_TENSILE},
    {"tensile_modulus", "Pa", .names = "young's modulus|youngs modulus|e relax",
     .traits = RD_TERM_TENSILE},
    {"tensile_stress", "Pa", .names = "extensional stress|elongational stress|sigma e|zugspannung",
     .traits = RD_TERM_TENSILE},
    {"hencky_strain", "1", .names = "extensional strain|elongational strain|tensile strain",
     .traits = RD_TERM_TENSILE},
    {"extension_rate", "1/s",
     .names = "extensional rate|extensional strain rate|elongation rate|elongational rate|"
              "hencky strain rate|hencky rate|dehnrate",
     .traits = RD_TERM_TENSILE},
    {"extensional_viscosity", "Pa.s",
     .names = "elongational viscosity|elongation viscosity|eta e|eta e+|dehnviskositat|"
              "tensile stress growth coefficient",
     .traits = RD_TERM_TENSILE},
    {"strain", "1",
     .names = "shear strain|gamma|deformation|scherdeformation|deformation de cisaillement|"
              "deformacion|deformacao|deformazione|应变|剪切应变",
     .loose = "strain step", .symbols = "ga|g",
     .amplitudes = "oscillation strain|osc strain|strain amplitude|complex shear strain|gamma 0",
     .traits = RD_TERM_PARAMETER},
    {"stress", "Pa",
     .names = "shear stress|tau|sigma|schubspannung|scherspannung|contrainte|"
              "contrainte de cisaillement|esfuerzo cortante|esfuerzo de corte|"
              "tensao de cisalhamento|sforzo di taglio|应力|剪切应力",
     .loose = "stress step|sxy|tau yx|tau xy|sigma xy|sigma yx|sigma 12|tau 12|wall stress|"
              "wall shear stress",
     .symbols = "t|s|ss|spannung|esfuerzo|tensao",
     .amplitudes = "oscillation stress|osc stress|stress amplitude|complex shear stress|tau 0|"
                   "sigma 0",
     .traits = RD_TERM_PARAMETER},
    {"angle", "rad",
     .names = "deflection angle|angular displacement|rotation angle|angular position|"
              "auslenkwinkel|drehwinkel|winkel|angle de deflexion|angulo",
     .symbols = "displacement|displacement step|deflection|position|phi|theta|q",
     .amplitudes = "oscillation displacement|osc displacement|angle amplitude|"
                   "displacement amplitude"},
    {"torque", "N.m", .names = "drehmoment|couple|moment|coppia|扭矩", .loose = "torque step",
     .symbols = "M|m|md|T|par", .amplitudes = "oscillation torque|osc torque|torque amplitude"},
    {"raw_phase", "rad", .names = "raw phase angle"},
    {"gap", "m", .names = "spalt|messspalt|entrefer|gap height", .symbols = "h"},
    {"wall_shear_rate", "1/s",
     .names = "true shear rate|corrected shear rate|true wall shear rate|gamma dot w"},
    {"apparent_shear_rate", "1/s",
     .names = "apparent wall shear rate|app shear rate|apparent rate|uncorrected shear rate|"
              "gamma dot a|gamma dot aw|gamma dot ap|gamma dot app|scheinbare scherrate|"
              "scheinbare schergeschwindigkeit",
     .loose = "shear rate"},
    {"shear_rate", "1/s",
     .names = "gamma dot|gdot|dot gamma|rate of shear|scherrate|schergeschwindigkeit|"
              "taux de cisaillement|vitesse de cisaillement|gradient de vitesse|"
              "gradient de cisaillement|velocidad de corte|velocidad de cizalla|"
              "taxa de cisalhamento|velocita di taglio|剪切速率",
     .loose = "rate|strain rate|apparent shear rate", .symbols = "gp|gap|gamma|gamma'|sr|D|shear",
     .traits = RD_TERM_CONSTANT | RD_TERM_FLOW},
    {"angular_velocity", "rad/s",
     .names = "angular speed|rotational speed|rotation speed|rotation rate|drehzahl|"
              "winkelgeschwindigkeit|vitesse de rotation",
     .symbols = "speed|velocity|om|omega|n|N", .traits = RD_TERM_FLOW},
    {"viscosity", "Pa.s",
     .names = "eta|shear viscosity|steady shear viscosity|true viscosity|corrected viscosity|"
              "viskositat|viskositaet|viscosite|viscosidad|viscosidade|viscosita|viscositeit|"
              "粘度|黏度",
     .loose = "visc|dynamic viscosity|absolute viscosity|apparent viscosity|eta a|eta app",
     .symbols = "mu|h", .traits = RD_TERM_FLOW},
    {"kinematic_viscosity", "m2/s", .names = "kinematische viskositat|viscosite cinematique",
     .symbols = "viscosity|nu|kv"},
    {"n1", "Pa",
     .names = "first normal stress difference|1st normal stress difference|"
              "first normal stress diff|1st norm str diff|1 normalspannungsdifferenz",
     .loose = "normal stress difference|tau xx tau yy|normal stress", .traits = RD_TERM_FLOW},
    {"normal_force", "N", .names = "axial force|thrust|normalkraft|force normale|fuerza normal",
     .symbols = "fn|fz|force"},
    {"pressure", "Pa",
     .names = "pressure drop|melt pressure|delta p|druck|pression|presion|pressao|pressione",
     .loose = "p ext|driving pressure|total pressure", .symbols = "p|P|dp"},
    {"counter_pressure", "Pa", .names = "back pressure|gegendruck|contre pression"},
    {"applied_pressure", .unit = "Pa"},
    {"wall_stress", "Pa", .names = "wall shear stress|tau w|sigma w|wandschubspannung",
     .loose = "shear stress|stress"},
    {"diameter", "m",
     .names = "die diameter|capillary diameter|d cap|durchmesser|diametre|diametro",
     .symbols = "D|d", .traits = RD_TERM_CONSTANT},
    {"length", "m",
     .names = "die length|capillary length|l cap|lange|longueur|longitud|comprimento",
     .symbols = "L|l", .traits = RD_TERM_CONSTANT},
    {"length_ratio", "1", .names = "l/d|l/d ratio"},
    {"flow_rate", "m3/s",
     .names = "volume flow rate|volumetric flow rate|volume flow|volumenstrom|debit|vazao|caudal",
     .loose = "q calc", .symbols = "Q|q|flow"},
    {"piston_speed", "m/s",
     .names = "piston velocity|ram speed|plunger speed|crosshead speed|kolbengeschwindigkeit",
     .symbols = "speed|velocity|v|V|vp"},
    {"mass", "kg", .names = "extruded mass|extrudate mass|m ext|masse|masa|massa",
     .symbols = "m|M|weight"},
    {"arm", "m", .names = "lever arm|arm length|hebelarm", .symbols = "radius|r|lever|L"},
    {"counts", "1", .names = "adc counts|raw counts"},
    {"density", "kg/m3", .names = "rho|dichte|densite|masse volumique|densidad|densidade",
     .traits = RD_TERM_CONSTANT},
    {"efflux_time", "s", .names = "flow time|durchlaufzeit|auslaufzeit"},
    {"upper_gate", "V", .names = "start gate|upper sensor|top gate", .loose = "upper"},
    {"lower_gate", "V", .names = "stop gate|lower sensor|bottom gate", .loose = "lower"},
    {"value", .unit = "1"},
    {"sample", NULL, .names = "sample name|sample id|specimen|probe|echantillon|muestra"},
    {"liquid", NULL, .loose = "fluid|oil|sample|sample name"},
    {"material", NULL, .loose = "polymer"},
    {"viscometer", NULL, .names = "viscosimeter", .loose = "tube"},
};

const rd_term *rd_term_at(size_t index)
{
    return index < RD_COUNT(TERMS) ? &TERMS[index] : NULL;
}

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
