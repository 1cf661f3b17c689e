/* Applies an expression that FFCx has compiled to each row of a table. */

#include <stdint.h>

/* ufcx_tabulate_tensor_float64 of ufcx.h. It adds to its first argument. */
typedef void Expression(double *, const double *, const double *, const double *, const int *,
                        const uint8_t *, void *);

void evaluate(Expression *expression, long count, long inputs, long outputs, const double *table,
              double *values) {
    const double corners[6] = {0, 0, 0, 1, 0, 0};
    for (long row = 0; row < count; row++) {
        double *own = values + row * outputs;
        for (long k = 0; k < outputs; k++) own[k] = 0;
        expression(own, table + row * inputs, 0, corners, 0, 0, 0);
    }
}
