#include "storage/forms/lookup/splice.hpp"

#include <algorithm>
#include <tuple>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/forms/lookup/chunk_writer.hpp"
#include "storage/forms/lookup/mapped_file.hpp"

namespace shoal {
namespace {

/// Copies that are damaged within one cell count as damaged in the same place.
constexpr std::size_t splice_cell_bytes = 32;
constexpr std::size_t splice_window_bytes = std::size_t{64} << 10;
constexpr std::size_t disputes_max = 100'000;
constexpr std::uint64_t splice_tries_max = 4096;
/// For all tries together.
constexpr std::uint64_t splice_bytes_max = std::uint64_t{8} << 30;

/// A stretch in which the copies differ, in the same way throughout.
struct Dispute {
  /// A copy, which stands for all that have the same bytes.
  struct Side {
    std::size_t copy = 0;
    std::size_t votes = 0;
    bool is_blank = false;
    std::uint64_t zeros = 0;
  };

  std::uint64_t begin = 0;
  std::uint64_t end = 0;
  std::vector<Side> sides;
  std::size_t chosen = 0;

  bool has_favourite() const { return sides[1].is_blank || sides[0].votes > sides[1].votes; }
};

std::vector<Dispute::Side> sides_in_cell(const std::vector<std::string>& windows, std::size_t at) {
  const auto cell_of = [&](std::size_t copy) {
    return std::string_view(windows[copy]).substr(at, splice_cell_bytes);
  };
  std::vector<Dispute::Side> sides;
  for (std::size_t copy = 0; copy < windows.size(); ++copy) {
    const std::string_view cell = cell_of(copy);
    const auto same =
        std::ranges::find_if(sides, [&](const auto& side) { return cell_of(side.copy) == cell; });
    if (same != sides.end()) {
      ++same->votes;
      continue;
    }
    const auto zeros = static_cast<std::uint64_t>(std::ranges::count(cell, '\0'));
    sides.push_back({copy, 1, zeros == cell.size(), zeros});
  }
  return sides;
}

void add_dispute(std::vector<Dispute>& disputes, Dispute cell) {
  const auto shape = [](const Dispute::Side& side) {
    return std::tuple(side.copy, side.votes, side.is_blank);
  };
  if (disputes.empty() || disputes.back().end != cell.begin ||
      !std::ranges::equal(disputes.back().sides, cell.sides, {}, shape, shape)) {
    return disputes.push_back(std::move(cell));
  }
  disputes.back().end = cell.end;
  for (std::size_t side = 0; side < cell.sides.size(); ++side)
    disputes.back().sides[side].zeros += cell.sides[side].zeros;
}

/// In the order of the file, each with its likeliest side first. Nothing if there are too many.
std::optional<std::vector<Dispute>> find_disputes(const std::vector<MappedFile>& copies) {
  std::vector<Dispute> disputes;
  std::vector<std::string> windows(copies.size());
  for (std::uint64_t start = 0; start < copies.front().bytes().size(); start += splice_window_bytes) {
    for (std::size_t copy = 0; copy < copies.size(); ++copy) {
      const MappedFile::Reading reading(copies[copy]);
      windows[copy] = copies[copy].bytes().substr(start, splice_window_bytes);
    }
    if (std::ranges::count(windows, windows.front()) == std::ssize(windows)) continue;
    for (std::size_t at = 0; at < windows.front().size(); at += splice_cell_bytes) {
      auto sides = sides_in_cell(windows, at);
      const std::size_t end = std::min(at + splice_cell_bytes, windows.front().size());
      if (sides.size() > 1) add_dispute(disputes, {start + at, start + end, std::move(sides)});
    }
    if (disputes.size() > disputes_max) return std::nullopt;
  }
  for (Dispute& dispute : disputes) {
    std::ranges::stable_sort(dispute.sides, {}, [](const Dispute::Side& side) {
      return std::tuple(side.is_blank, -static_cast<std::int64_t>(side.votes), side.zeros);
    });
  }
  return disputes;
}

/// With no path, nothing is written.
Result<FileSummary> write_choice(const std::vector<MappedFile>& copies, const std::vector<Dispute>& disputes,
                                 const std::string& path) {
  SummedFile file(path, splice_window_bytes);
  const auto append_until = [&](std::uint64_t end, const MappedFile& copy) {
    const MappedFile::Reading reading(copy);
    file.append(copy.bytes().substr(file.bytes(), end - file.bytes()));
  };
  for (const Dispute& dispute : disputes) {
    append_until(dispute.begin, copies.front());
    append_until(dispute.end, copies[dispute.sides[dispute.chosen].copy]);
    if (file.failed()) return file.finish();
  }
  append_until(copies.front().bytes().size(), copies.front());
  return file.finish();
}

/// Counts, with the disputes as digits. False after the last choice.
bool next_choice(const std::vector<Dispute*>& digits) {
  for (Dispute* dispute : digits) {
    dispute->chosen = (dispute->chosen + 1) % dispute->sides.size();
    if (dispute->chosen != 0) return true;
  }
  return false;
}

}  // namespace

Result<bool> splice_copies(std::span<const std::string> copies, FileSummary expected,
                           const std::string& path) {
  if (copies.empty() || expected.bytes == 0) return false;
  std::vector<MappedFile> mapped;
  for (const std::string& copy : copies) {
    SHOAL_LET(file, File::open(copy, File::Mode::read));
    SHOAL_LET(mapping, MappedFile::map(file, expected.bytes, MappedFile::Access::clustered));
    mapped.push_back(std::move(mapping));
  }
  auto disputes = find_disputes(mapped);
  if (!disputes) return false;
  std::vector<Dispute*> digits;
  for (Dispute& dispute : *disputes) digits.push_back(&dispute);
  std::ranges::stable_sort(digits, {}, &Dispute::has_favourite);

  const std::uint64_t tries =
      std::clamp<std::uint64_t>(splice_bytes_max / expected.bytes, 1, splice_tries_max);
  for (std::uint64_t tried = 0; tried < tries; ++tried) {
    SHOAL_LET(trial, write_choice(mapped, *disputes, ""));
    if (trial.checksum == expected.checksum) {
      SHOAL_TRY(remove_path(path));
      SHOAL_TRY(write_choice(mapped, *disputes, path));
      return true;
    }
    if (!next_choice(digits)) break;
  }
  return false;
}

}  // namespace shoal
