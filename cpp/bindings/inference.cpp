// The passes and the small matrices behind standard errors.
#include <Eigen/Cholesky>

#include "bindings/bindings.hpp"
#include "inference/sandwich.hpp"
#include "kernel/gram.hpp"

namespace lstkern {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using PlainWindow = std::array<double, 4>;

// The kept rows among the first so many give typical values, which spare a Gram matrix digits.
constexpr Index kShiftRows = 256;
// A Gram matrix keeps twelve digits if collinearity inflates the mean variance by less than this,
// and no column is so long or short that its squares leave the range of doubles.
constexpr double kMostInflation = 1e3, kLongest = 1e140;

// Calls work(design, kept) without the GIL, for the rows of the data less `shifts`.
template <class Work>
void on_shifted_rows(const Data& data, const VectorXd& shifts, const Array<bool>& kept, int threads,
                     bool on_main_thread, Work work) {
  const Source& source = data.source;
  require(kept.size() == source.n && shifts.size() == source.p() && threads >= 1,
          "there must be a flag for each row, and a shift for each column");
  if (source.n == 0) return;
  std::vector<ColumnScale> columns(source.predictors() + 1);
  for (Index j = 0; j < source.predictors(); ++j) columns[j].shift = shifts[j + source.intercept];
  const WithoutGil released;
  Team team(threads, eager_threads(source), make_poll(on_main_thread));
  const Design design(source, {std::move(columns), 1, source.intercept}, team,
                      Design::Use::kOnePass);
  work(design, mask_of(kept.data(), source.n));
}

MatrixXd symmetric(const double* upper, Index width, Index size) {
  const Eigen::Map<const MatrixXd> lower(upper, width, width);
  return lower.topLeftCorner(size, size).selfadjointView<Eigen::Lower>();
}

MatrixXd kept_gram(const Data& data, const VectorXd& shifts, const Array<bool>& kept, int threads,
                   bool on_main_thread) {
  MatrixXd gram = MatrixXd::Zero(shifts.size(), shifts.size());
  const auto sum = [&](const Design& design, const Mask& mask) {
    Buffer upper(design.width() * design.width()), parts;
    sum_gram(design, mask, upper.data(), parts);
    gram = symmetric(upper.data(), design.width(), design.p());
  };
  on_shifted_rows(data, shifts, kept, threads, on_main_thread, sum);
  return gram;
}

// The fields of a Basis of the `used` columns, unless their Gram matrix has lost too many digits.
py::object basis_by_gram(const Data& data, const Array<bool>& kept, const std::vector<Index>& used,
                         int threads, bool on_main_thread) {
  const Source& source = data.source;
  const auto rank = static_cast<Index>(used.size());
  require(rank == 0 || used.back() < source.p(), "there is no such column");
  const Rows rows = mask_of(kept.data(), std::min({kept.size(), source.n, kShiftRows})).rows();
  VectorXd shifts = VectorXd::Zero(source.p());
  for (Index j = 0; source.intercept && !rows.empty() && j < source.predictors(); ++j) {
    Buffer values(kShiftRows), spare(kShiftRows);
    Index count = 0;
    for (const Row row : rows) values[count++] = source.finite_value(row, j);
    shifts[1 + j] = loops().select(values.data(), count, count / 2, values.data(), spare.data()).at;
  }
  const MatrixXd gram = kept_gram(data, shifts, kept, threads, on_main_thread)(used, used);
  const VectorXd lengths = gram.diagonal().cwiseSqrt();
  if (!(rank && (lengths.array() > 1 / kLongest && lengths.array() < kLongest).all()))
    return py::none();
  const Eigen::LLT<MatrixXd> factor(gram);
  if (factor.info() != Eigen::Success) return py::none();
  const MatrixXd inverse = factor.matrixL().solve(MatrixXd::Identity(rank, rank));
  if (!((inverse * lengths.asDiagonal()).squaredNorm() < kMostInflation * real(rank)))
    return py::none();
  MatrixXd matrix = MatrixXd::Zero(rank, source.p());
  matrix(Eigen::all, used) = inverse;
  return py::make_tuple(shifts, used, MatrixXd(factor.matrixU()), matrix);
}

// `basis` takes a row of the design, less `shifts`, to its coordinates.
std::vector<MatrixXd> scores(const Data& data, const VectorXd& shifts, const MatrixXd& basis,
                             const Array<bool>& kept, const Array<double>& residuals,
                             const std::optional<Array<double>>& spread, const PlainWindow& window,
                             double mad, double unit, bool guarded, int threads,
                             bool on_main_thread) {
  const Index n = data.source.n, rank = basis.rows(), size = rank + 2, width = padded(size);
  const double *errors = values_of(residuals, n), *spreads = values_of(spread, n);
  require(basis.cols() == data.source.p(), "the basis does not match the columns");
  std::vector<MatrixXd> found(kScoreSums, MatrixXd::Zero(size, size));
  MatrixXd columns = MatrixXd::Zero(width, basis.cols());
  columns.topRows(rank) = basis;
  const ScoreRule rule{{window[0], window[1], window[2], window[3]}, mad, unit, guarded};
  on_shifted_rows(
      data, shifts, kept, threads, on_main_thread, [&](const Design& design, const Mask& mask) {
        const Buffer sums = sum_scores(design, mask, columns.data(), rank, errors, spreads, rule);
        for (Index k = 0; k < kScoreSums; ++k)
          found[k] = symmetric(sums.data() + k * width * width, width, size);
      });
  return found;
}

Spectrum by_lapack(const MatrixXd& matrix) {
  return py::module_::import("numpy.linalg").attr("eigh")(matrix).cast<Spectrum>();
}

}  // namespace

void register_inference(py::module_& module) {
  module.def("kept_gram", &kept_gram);
  module.def("basis_by_gram", &basis_by_gram);
  module.def("sum_scores", &scores);
  module.def("sandwich_root",
             [](const MatrixXd& rows, const MatrixXd& meat, const MatrixXd& crossing,
                const MatrixXd& noise, double width, double gain) {
               for (const Index size : {rows.rows(), rows.cols(), crossing.rows(), crossing.cols(),
                                        noise.rows(), noise.cols(), meat.cols() + 1})
                 require(size == meat.rows() + 1 && size > 1, "the sums are not of one basis");
               return sandwich_root(rows, meat, crossing, noise, width, gain, by_lapack);
             });
  module.def("window", [](const Array<double>& residuals, double center, double cutoff, Index n) {
    const Window window = Window::around(residuals.data(), residuals.size(), center, cutoff, n);
    return PlainWindow{center, cutoff, window.width, window.outer_weight};
  });
  module.def("measure_noise", [](const Array<double>& values, Index n, Index kept, Index rank,
                                 double center, double cutoff, double deviation) {
    return measure_noise({values.data(), values.size(), n, kept, rank, center, cutoff, deviation});
  });
}

}  // namespace lstkern
