/* Generated from core/fem/laws/flow.py by `make flow-rule`. Do not edit. */

typedef struct { double dt, warming; } Increment;

static inline void flow_rule(double q, double driving, double lambda_p, double lambda_s, double q_old, double slope, double threshold, double hardening, double metric, double out[2][5]) {
    out[0][0] = (driving + (-1.0 * (((-1.0 * (lambda_s * q)) + ((-1.0 * (slope + (hardening * q))) / threshold)) / metric)));
    out[0][1] = (-1.0 * (((-1.0 * lambda_s) + ((-1.0 * hardening) / threshold)) / metric));
    out[0][2] = 1.0;
    out[0][3] = 0.0;
    out[0][4] = (-1.0 * ((-1.0 * q) / metric));
    out[1][0] = ((q + (-1.0 * q_old)) + (-1.0 * ((lambda_p * driving) / metric)));
    out[1][1] = 1.0;
    out[1][2] = (-1.0 * (lambda_p / metric));
    out[1][3] = (-1.0 * (driving / metric));
    out[1][4] = 0.0;
}

static inline void margins(double driving_excess, double q_excess, double lambda_p, double lambda_s, Increment step, double exponent, double eta, double out[2][5]) {
    out[0][0] = ((-1.0 * (((exponent * step.dt) > 0.0) ? (-1.0 + ((1.0 + driving_excess) / (exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))))) : driving_excess)) / 2.0);
    out[0][1] = ((-1.0 * (((exponent * step.dt) > 0.0) ? ((1.0 + (-1.0 * (((((exponent * ((((lambda_p * lambda_p) / (2.0 * sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))))) / step.dt) / (1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) + (((exponent * ((((lambda_p * lambda_p) / (2.0 * sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))))) / step.dt) / (1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))))) * ((1.0 + driving_excess) / (exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))))))) / (exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))))) : 1.0)) / 2.0);
    out[0][2] = 0.0;
    out[0][3] = ((-1.0 * (((exponent * step.dt) > 0.0) ? ((-1.0 * (((((exponent * (((((1.0 + driving_excess) * (lambda_p + lambda_p)) / (2.0 * sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))))) / step.dt) / (1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) + (((exponent * (((((1.0 + driving_excess) * (lambda_p + lambda_p)) / (2.0 * sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))))) / step.dt) / (1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt)))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))))) * ((1.0 + driving_excess) / (exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))))))) / (exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))) * exp((exponent * log((1e-08 + (sqrt((1e-40 + ((1.0 + driving_excess) * (lambda_p * lambda_p)))) / step.dt))))))) : 0.0)) / 2.0);
    out[0][4] = 0.0;
    out[1][0] = ((eta * lambda_s) + ((-1.0 * q_excess) / 2.0));
    out[1][1] = 0.0;
    out[1][2] = -0.5;
    out[1][3] = 0.0;
    out[1][4] = eta;
}
