/* DOP853, with Radau IIA of order 5 wherever stability holds the step. */
#include <complex.h>
#include <math.h>
#include <string.h>
#include <time.h>

enum { LINEAR, LOGARITHM, ABSORBING, ANGLE };
enum { ARRIVED, OUT_OF_STEPS, HUGE_STATE, BROKEN };

typedef struct {
    void (*rates)(double t, const double *u, const double *p, double *du);
    const double *p;
    const long *kind;
    double *peak; /* largest size so far of each linear state */
    long n;
    double tol, max_step, deadline, h;
    long stiff;
} Flow;

/* Set by the caller, from SciPy's DOP853 and the eigenvectors of Radau's matrix. */
double A[12][12], B[12], C[12], E3[13], E5[13];
double complex NODES[3], EIGENVALUES[3], T[3][3], TI[3][3];

#define EACH(i) for (long i = 0; i < n; i++)

static double unit(const Flow *f, long i, double u) {
    if (f->kind[i] == LINEAR) return fabs(u) + 1e-2 * f->peak[i] + 1e-9;
    return 1 + 1e-2 * fabs(u);
}

static double norm(const Flow *f, const double *u, const double *v, const double *e) {
    long n = f->n;
    double sum = 0;
    EACH(i) {
        double q = e[i] / unit(f, i, f->kind[i] == LINEAR ? fmax(fabs(u[i]), fabs(v[i])) : fmin(fabs(u[i]), fabs(v[i])));
        sum += q * q;
    }
    return sqrt(sum / n);
}

void jacobian(const Flow *f, double t, const double *u, double *J) {
    long n = f->n;
    double v[n], up[n], down[n];
    memcpy(v, u, sizeof v);
    EACH(j) {
        double d = f->kind[j] == LINEAR ? 3e-8 * unit(f, j, u[j]) : 3e-8 + 1e-13 * fabs(u[j]);
        v[j] = u[j] + d, f->rates(t, v, f->p, up);
        v[j] = u[j] - d, f->rates(t, v, f->p, down);
        v[j] = u[j];
        EACH(i) J[i * n + j] = (up[i] - down[i]) / (2 * d);
    }
}

static double spectral_radius(long n, const double *J) {
    double v[n], w[n], growth = 0;
    EACH(i) v[i] = 1 + sin(7.0 * i) / 2;
    for (int pass = 0; pass < 10; pass++) {
        double size = 0;
        EACH(i) {
            w[i] = 0;
            EACH(j) w[i] += J[i * n + j] * v[j];
            size = fmax(size, fabs(w[i]));
        }
        if (!(size > 0)) return 0;
        EACH(i) v[i] = w[i] / size;
        if (pass >= 4) growth += log(size);
    }
    return exp(growth / 6);
}

/* Both steppers return the error as a share of the tolerance, to the power that makes it a ratio of steps. */
static double explicit_step(const Flow *f, double t, double h, const double *u, const double *du, double *v) {
    long n = f->n;
    double k[12][n], e3[n], e5[n];
    memcpy(k[0], du, sizeof k[0]);
    for (int s = 1; s < 12; s++) {
        EACH(i) {
            double sum = 0;
            for (int j = 0; j < s; j++) sum += A[s][j] * k[j][i];
            v[i] = u[i] + h * sum;
        }
        f->rates(t + C[s] * h, v, f->p, k[s]);
    }
    EACH(i) {
        double sum = 0;
        e3[i] = e5[i] = 0;
        for (int j = 0; j < 12; j++) sum += B[j] * k[j][i], e3[i] += h * E3[j] * k[j][i], e5[i] += h * E5[j] * k[j][i];
        v[i] = u[i] + h * sum;
    }
    double a = norm(f, u, v, e5), b = norm(f, u, v, e3);
    if (!isfinite(a + b) || a > 1e100 || b > 1e100) return INFINITY;
    return a > 1e-100 ? sqrt(sqrt(sqrt(a * a / sqrt(a * a + 0.01 * b * b) / f->tol))) : 0;
}

static double magnitude(double complex z) { return fabs(creal(z)) + fabs(cimag(z)); }

static void factor(long n, double complex M[n][n], long *pivot) {
    EACH(c) {
        long best = c;
        for (long r = c + 1; r < n; r++)
            if (magnitude(M[r][c]) > magnitude(M[best][c])) best = r;
        pivot[c] = best;
        EACH(j) {
            double complex held = M[c][j];
            M[c][j] = M[best][j], M[best][j] = held;
        }
        M[c][c] = 1 / M[c][c];
        for (long r = c + 1; r < n; r++)
            if ((M[r][c] *= M[c][c]) != 0)
                for (long j = c + 1; j < n; j++) M[r][j] -= M[r][c] * M[c][j];
    }
}

static void solve(long n, double complex M[n][n], const long *pivot, double complex *b) {
    EACH(c) {
        double complex held = b[c];
        b[c] = b[pivot[c]], b[pivot[c]] = held;
    }
    EACH(r) for (long j = 0; j < r; j++) b[r] -= M[r][j] * b[j];
    for (long r = n - 1; r >= 0; r--) {
        for (long j = r + 1; j < n; j++) b[r] -= M[r][j] * b[j];
        b[r] *= M[r][r];
    }
}

static double implicit_step(const Flow *f, double t, double h, const double *u, const double *du, const double *J,
                            double *v) {
    long n = f->n, pivot[2][n];
    /* Mode 0 is real, and mode 2 is the conjugate of mode 1. */
    double complex M[2][n][n], W[2][n], b[2][n];
    double Z[3][n], F[3][n], e[n], before = INFINITY;
    memset(W, 0, sizeof W), memset(Z, 0, sizeof Z);
    for (int m = 0; m < 2; m++) {
        EACH(i) EACH(j) M[m][i][j] = (i == j ? EIGENVALUES[m] : 0) - h * J[i * n + j];
        factor(n, M[m], pivot[m]);
    }
    for (int pass = 0;; pass++) {
        for (int s = 0; s < 3; s++) {
            EACH(i) v[i] = u[i] + Z[s][i];
            f->rates(t + creal(NODES[s]) * h, v, f->p, F[s]);
        }
        for (int m = 0; m < 2; m++) {
            EACH(i) b[m][i] = h * (TI[m][0] * F[0][i] + TI[m][1] * F[1][i] + TI[m][2] * F[2][i]) - EIGENVALUES[m] * W[m][i];
            solve(n, M[m], pivot[m], b[m]);
            EACH(i) W[m][i] += b[m][i];
        }
        EACH(i) {
            for (int s = 0; s < 3; s++) Z[s][i] = creal(T[s][0] * W[0][i] + 2 * T[s][1] * W[1][i]);
            e[i] = magnitude(b[0][i]) + magnitude(b[1][i]), v[i] = u[i] + Z[2][i];
        }
        double change = norm(f, u, v, e);
        if (pass && change < 0.1 * f->tol && (change < 0.5 * before || change < 1e-13)) break;
        if (pass == 10 || !(change < before || change < 1e-13)) return INFINITY;
        before = change;
    }
    double r = sqrt(6);
    EACH(i) b[0][i] = h * du[i] + ((-13 - 7 * r) * Z[0][i] + (-13 + 7 * r) * Z[1][i] - Z[2][i]) / 3;
    solve(n, M[0], pivot[0], b[0]);
    EACH(i) e[i] = creal(b[0][i]);
    /* The estimate is of order 3, and overstates the error of a step of order 5. */
    return sqrt(sqrt(norm(f, u, v, e) / (30 * f->tol)));
}

double processor_time(void) { return (double)clock() / CLOCKS_PER_SEC; }

/* `point` is t and the states. `steps` holds the budget, then the steps taken. `rows` gets each point, if given. */
long integrate(Flow *f, double *point, double end, long *steps, double *rows) {
    long n = f->n, budget = *steps, refusals = 0, since_check = 0, have_jacobian = 0;
    double *u = point + 1, du[n], v[n], dv[n], J[n * n];
    /* Kept apart from t, so that steps under its rounding still add up. */
    double lost = 0;
    *steps = 0;
    f->rates(point[0], u, f->p, du);
    while (point[0] < end) {
        int look_at_clock = n > 20 || *steps % 256 == 255;
        if (*steps >= budget || (look_at_clock && processor_time() > f->deadline)) return OUT_OF_STEPS;
        double t = point[0], h = fmin(f->h, f->max_step);
        int last = h >= end - t;
        if (last) h = end - t;
        if (!have_jacobian && (f->stiff || since_check >= 40 + 2 * n)) jacobian(f, t, u, J), have_jacobian = 1;
        if (have_jacobian && !refusals && since_check >= 8) {
            f->stiff = f->h * spectral_radius(n, J) > (f->stiff ? 5 : 2.5);
            since_check = 0;
        }
        double error = f->stiff ? implicit_step(f, t, h, u, du, J, v) : explicit_step(f, t, h, u, du, v);
        if (error <= 1) {
            EACH(i) if (f->kind[i] == ABSORBING && v[i] < -60) v[i] = fmin(v[i], -1e4);
            f->rates(t + h, v, f->p, dv);
            EACH(i) if (!isfinite(dv[i] + v[i])) error = INFINITY;
        }
        if (!(error <= 1)) {
            f->h = h * (error < 4 ? 0.8 / error : 0.25);
            if (++refusals > 300 || f->h < 1e-280) return BROKEN;
            continue;
        }
        if (!last) f->h = h * fmin(refusals ? 1 : 4, 0.85 / fmax(error, 1e-9));
        point[0] = last ? end : t + (h + lost);
        lost = (h + lost) - (point[0] - t);
        memcpy(u, v, sizeof v), memcpy(du, dv, sizeof dv);
        if (rows) memcpy(rows + *steps * (n + 1), point, (n + 1) * sizeof(double));
        ++*steps, since_check++, refusals = have_jacobian = 0;
        EACH(i) {
            if (f->kind[i] == LINEAR) f->peak[i] = fmax(f->peak[i], fabs(u[i]));
            if (f->kind[i] == LINEAR ? fabs(u[i]) > 1e100 : f->kind[i] != ANGLE && u[i] > 230) return HUGE_STATE;
        }
    }
    return ARRIVED;
}

/* Moves each point on to where its `column` passes its level, which is before its time in `ends`. */
void locate(const Flow *flow, long count, double *points, const double *ends, const double *levels, long column) {
    long n = flow->n;
    for (long k = 0; k < count; k++) {
        double *point = points + k * (n + 1), low = point[0], high = ends[k], trial[n + 1], rate[n + 1];
        double J[n * n];
        jacobian(flow, point[0], point + 1, J);
        double radius = spectral_radius(n, J);
        memcpy(trial, point, sizeof trial);
        for (int pass = 0; pass < 40; pass++) {
            Flow f = *flow;
            rate[0] = 1, f.rates(trial[0], trial + 1, f.p, rate + 1);
            double gap = (levels[k] - trial[column]) / rate[column], t = trial[0] + gap;
            if (fabs(gap) < 1e-7 * (high - point[0])) {
                for (long i = 0; i <= n; i++) trial[i] += gap * rate[i];
                break;
            }
            if (!(low < t && t <= high)) t = (low + high) / 2;
            memcpy(trial, point, sizeof trial);
            long steps = 2000;
            f.h = t - point[0], f.stiff = f.h * radius > 6;
            integrate(&f, trial, t, &steps, 0);
            *((trial[column] < levels[k]) == (point[column] < levels[k]) ? &low : &high) = t;
        }
        memcpy(point, trial, sizeof trial);
    }
}

/* Follows a neighbour at a small distance, and gives the logarithm of its growth in each of `count` spans. */
long stretch(Flow *f, double *point, double span, long count, const double *sizes, long budget, double *growth) {
    long n = f->n;
    const double distance = 1e-6;
    double other[n + 1], offset[n], length = 0;
    Flow g = *f;
    EACH(i) offset[i] = sizes[i] * sin(1 + 7.0 * i), length += sizes[i] > 0 ? pow(sin(1 + 7.0 * i), 2) : 0;
    length = sqrt(length);
    for (long k = 0; k < count; k++) {
        double end = point[0] + span;
        other[0] = point[0];
        EACH(i) other[i + 1] = point[i + 1] + offset[i] * distance / length;
        long steps = budget, other_steps = budget;
        if (integrate(f, point, end, &steps, 0) || integrate(&g, other, end, &other_steps, 0)) return k;
        budget -= steps, length = 0;
        EACH(i) {
            offset[i] = sizes[i] > 0 ? other[i + 1] - point[i + 1] : 0;
            if (sizes[i] > 0) length += pow(offset[i] / sizes[i], 2);
        }
        length = sqrt(length);
        if (length == 0) {
            length = 1e-16;
            EACH(i) offset[i] = sizes[i] * length;
        }
        growth[k] = log(length / distance);
    }
    return count;
}
