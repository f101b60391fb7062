#include "kernel/fitter.hpp"

namespace lstkern {
namespace {

// The trimmed rows that a free direction moves, and by how much.
struct Reach {
  const Vector* direction;
  Rows rows;
  Vector amounts;
};

}  // namespace

bool Fitter::fit(const Mask& mask, Accuracy accuracy, double* params) {
  if (accuracy == Accuracy::kFull) gram_.reset();
  gram_.move_to(mask);
  used_qr_ = !gram_suffices(accuracy);
  if (used_qr_) {
    freedoms_ = solve_by_qr(design_, mask, params);
  } else {
    solve_from_gram(params);
    if (accuracy == Accuracy::kFull) refine(mask, params);
  }
  if (!freedoms_.empty() && all_finite(params, design_.p())) fix_freedoms(mask, params);
  return all_finite(params, design_.p());
}

bool Fitter::gram_suffices(Accuracy accuracy) const {
  if (!gram_.representable()) return false;
  if (accuracy == Accuracy::kFull) return gram_.error_growth_below(1e7);
  if (gram_.least_pivot() > 1e-8) return true;
  // Masks lose whole levels all the time, and that is no reason for QR.
  return gram_.least_pivot() == 0 && !design_.levels().empty() && !design_.ill_conditioned();
}

std::vector<Index> Fitter::free_predictors() const {
  const Index first = design_.source().intercept;
  std::vector<Index> found;
  for (const Freedom& freedom : freedoms_) {
    for (Index j = first; j <= freedom.column; ++j) {
      if (std::abs(freedom.direction[j]) > 1e-6) found.push_back(j - first);
    }
  }
  return found;
}

Triangle Fitter::triangle(const Mask& mask) const {
  const Index p = design_.p(), width = design_.width();
  if (!used_qr_) return {design_, Vector(gram_.factor(), gram_.factor() + p * width)};
  const Vector packed = triangle_by_qr(design_, mask);
  Vector rows(p * width);
  for (Index j = 0; j < p; ++j) std::copy_n(&packed[j * (p + 1)], p + 1, &rows[j * width]);
  for (const Freedom& freedom : freedoms_) std::fill_n(&rows[freedom.column * width], width, 0.0);
  return {design_, std::move(rows)};
}

double Fitter::relative_error() const {
  return used_qr_ || gram_.least_pivot() == 0 ? kEpsilon : kEpsilon / gram_.least_pivot();
}

bool Fitter::as_accurate_as_qr() const { return used_qr_ || gram_.error_growth_below(30); }

void Fitter::solve_from_gram(double* params) {
  const Index p = design_.p();
  back_substitute(gram_.factor(), design_.width(), p, params);
  freedoms_.clear();
  if (gram_.least_pivot() > 0) return;
  for (Index j = 0; j < p; ++j) {
    if (gram_.has_pivot(j)) continue;
    Vector direction(p);
    back_substitute(gram_.factor(), design_.width(), j, direction.data());
    for (double& entry : direction) entry = -entry;
    direction[j] = 1;
    freedoms_.push_back({j, std::move(direction)});
  }
}

// One round of iterative refinement, which squares the solve's relative error.
void Fitter::refine(const Mask& mask, double* params) const {
  const Index width = design_.width();
  Buffer coefficients(width), gradient(width), parts;
  design_.residual_coefficients(params, coefficients.data());
  design_.sum_tiles(mask, width, gradient.data(), parts, [&](const Tile& tile, double* sum) {
    for (Index i = 0; i < tile.count; ++i) {
      const double* row = tile.rows + tile.picks[i] * width;
      loops().add_scaled(sum, row, loops().dot(row, coefficients.data(), width), width);
    }
  });
  apply_inverse(gram_.factor(), width, design_.p(), gradient.data());
  for (Index j = 0; j < design_.p(); ++j) params[j] += gradient[j];
}

void Fitter::fix_freedoms(const Mask& mask, double* params) const {
  const Index n = design_.n(), p = design_.p();
  std::vector<Reach> reaches;
  std::vector<int> pending(n);  // how many directions not yet fixed move each row
  for (const Freedom& freedom : freedoms_) {
    design_.team().watch().check();
    const Buffer moves = design_.fitted_values(freedom.direction.data());
    Reach reach{&freedom.direction, {}, {}};
    for (Index i = 0; i < n; ++i) {
      if (std::abs(moves[i]) < 1e-6 || mask.has(i) || std::isinf(moves[i])) continue;
      reach.rows.push_back(static_cast<Row>(i));
      reach.amounts.push_back(moves[i]);
      ++pending[i];
    }
    reaches.push_back(std::move(reach));
  }
  Buffer residuals = design_.residuals(params);

  // A direction is fixed from rows that no other open direction moves, where it has any.
  const auto is_private = [&](Row row) { return pending[row] == 1; };
  Vector shifts;
  while (!reaches.empty()) {
    auto reach = std::find_if(reaches.begin(), reaches.end(), [&](const Reach& candidate) {
      return std::any_of(candidate.rows.begin(), candidate.rows.end(), is_private);
    });
    const bool shared = reach == reaches.end();
    if (shared) reach = reaches.begin();
    shifts.clear();
    for (std::size_t k = 0; k < reach->rows.size(); ++k) {
      const Row row = reach->rows[k];
      if (shared || is_private(row)) shifts.push_back(residuals[row] / reach->amounts[k]);
    }
    const double shift = median_shift(shifts);
    for (Index j = 0; j < p; ++j) params[j] += shift * (*reach->direction)[j];
    for (std::size_t k = 0; k < reach->rows.size(); ++k) {
      residuals[reach->rows[k]] -= shift * reach->amounts[k];
      --pending[reach->rows[k]];
    }
    reaches.erase(reach);
  }
}

}  // namespace lstkern
