#include "acq/method.h"
#include "rheo/models.h"

/* A model's parameter can be held, or bounded from either side. */
#define SETTING(key, unit, help)                                                                   \
    {                                                                                              \
        key, RD_SETTING_PARAMETER, unit, NULL, NULL, help                                          \
    }
#define PARAMETER(name, unit, meaning)                                                             \
    SETTING("fix." name, unit, "Holds " meaning "."),                                              \
        SETTING("min." name, unit, "The lower bound of " name "."),                                \
        SETTING("max." name, unit, "The upper bound of " name ".")

static void list_models(FILE *stream)
{
    const rd_model *model = NULL;
    for (size_t i = 0; (model = rd_model_at(i)); i++)
        fprintf(stream, "|%s%s", model->name, model->spellings ? model->spellings : "");
    for (size_t i = 0; rd_method_at(i); i++)
        if (rd_method_at(i)->list_models)
            rd_method_at(i)->list_models(stream);
}

static const rd_setting ROWS[] = {
    {"model", RD_SETTING_CHOICE, NULL, NULL, NULL,
     "The model of fit (carreau-yasuda, maxwell for moduli, or kelvin-voigt for creep), the shift "
     "law of master-curve (wlf), or the estimator of normal-stress (steller).",
     .list_words = list_models},
    {"weights", RD_SETTING_CHOICE,
     "log=logarithmic=relative|plain=none=linear=unweighted|uncertainty=u=weighted=1/u2=1/u^2",
     "log", NULL,
     "What a fit squares: differences of logarithms, plain differences, or differences over u."},
    {"correlations", RD_SETTING_FLAG, NULL, "false", NULL,
     "Give the correlation of each pair of fitted parameters."},
    {"points", RD_SETTING_FLAG, NULL, "false", NULL,
     "Give each point of a fit beside the model, and the shifted points of a master curve."},
    {"combine", RD_SETTING_FLAG, NULL, "false", NULL,
     "Take all tables as one material in fit and normal-stress, and not each by itself."},
    {"temperature_tolerance", RD_SETTING_QUANTITY, "delta_K", "0.5 K", "(0, inf)",
     "Temperatures closer than this count as the same."},
    {"reference_temperature", RD_SETTING_QUANTITY, "K", NULL, "(0, inf)",
     "The temperature to shift to; by default the measured one nearest the middle."},
    {"thermal_expansion", RD_SETTING_PARAMETER, "1/K", NULL, "[-0.003, 0.003]",
     "The sample's volume expansion, for the density shift; without it the density is constant."},
    {"vertical_shift", RD_SETTING_FLAG, NULL, "true", NULL,
     "Scale moduli and stresses with temperature times density when shifting."},
    PARAMETER("eta0", "Pa.s", "the zero-shear viscosity"),
    PARAMETER("lambda", "s", "the time constant"),
    PARAMETER("n", "1", "the power-law index"),
    PARAMETER("k", "Pa.s", "the consistency, given as a viscosity at 1/s"),
    PARAMETER("tau_y", "Pa", "the yield stress"),
    PARAMETER("a", "1", "Yasuda's exponent"),
    PARAMETER("beta", "1", "Steller's transition parameter"),
    PARAMETER("tau_star", "Pa", "Cross's critical stress"),
    PARAMETER("d1", "Pa.s", "the zero-shear viscosity at d2"),
    PARAMETER("d2", "K", "Cross-WLF's reference temperature, usually the glass transition"),
    PARAMETER("d3", "K/Pa", "the rise of d2 with pressure"),
    PARAMETER("a1", "1", "Cross-WLF's first constant"),
    PARAMETER("a3", "delta_K", "Cross-WLF's second constant, usually at 51.6 K"),
    PARAMETER("c1", "1", "WLF's first constant, for the natural logarithm"),
    PARAMETER("c2", "delta_K", "WLF's second constant"),
    PARAMETER("ea", "J/mol", "the activation energy"),
    PARAMETER("psi", "Pa.s2", "the zero-shear first normal stress coefficient"),
    PARAMETER("xi", "s", "the time constant of N1"),
    PARAMETER("m", "1", "the power-law index of N1"),
};

const rd_settings_section rd_settings_analysis = {"Analysis", ROWS, RD_COUNT(ROWS)};
