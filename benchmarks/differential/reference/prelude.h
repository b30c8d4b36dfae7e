/* What generated equations may call, beside math.h. */
#include <math.h>

/* A jump, smoothed over `width`. Sliding along it is then only stiff, and tends to Filippov's. */
static inline double above(double u, double width, int strictly) {
    if (fabs(u) < 20 * width) return 0.5 + 0.5 * tanh(u / width);
    return strictly ? u > 0 : u >= 0;
}
static inline double signum(double u, double width) { return above(u, width, 1) - above(-u, width, 1); }
static inline double blend(double c, double a, double b) { return c >= 1 ? a : c <= 0 ? b : c * a + (1 - c) * b; }
static inline double modulo(double a, double b) { return a - b * floor(a / b); }

/* A state that decays to zero can end a rounding error under it, where a fractional power has no value. */
static inline double power(double a, double b) { return pow(-1e-8 < a && a < 0 && b != floor(b) ? 0 : a, b); }

/* exp of each logarithm, after closing every gap between deep ones to 100. Nothing underflows, close states keep
   their ratio, and one that is negligible beside another stays so. */
static inline void exponentials(int n, const double *u, double *x) {
    int order[n], deep = 0;
    for (int i = 0; i < n; i++) deep |= u[i] < -100;
    if (!deep) {
        for (int i = 0; i < n; i++) x[i] = exp(u[i]);
        return;
    }
    for (int i = 0; i < n; i++) {
        int k = i;
        for (; k && u[order[k - 1]] < u[i]; k--) order[k] = order[k - 1];
        order[k] = i;
    }
    double previous = 0, level = 0;
    for (int k = 0; k < n; k++) {
        double here = u[order[k]];
        if (here < 0) level -= fmin(previous - here, 100), previous = here;
        x[order[k]] = exp(here < 0 ? level : here);
    }
}
