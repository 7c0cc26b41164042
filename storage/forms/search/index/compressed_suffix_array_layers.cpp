// An index's layers: building, saving, loading and deleting them.

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/forms/search/index/compressed_suffix_array.hpp"

namespace shoal {
namespace {

/// Ties a layer's file to its index.
std::string layer_label(std::uint64_t stamp, std::uint32_t rate) {
  return std::string(bytes_of(std::array<std::uint64_t, 2>{stamp, rate}));
}

}  // namespace

std::shared_ptr<const CompressedSuffixArray::Layers> CompressedSuffixArray::layers() const {
  const std::lock_guard lock(publishing_);
  return layers_;
}

void CompressedSuffixArray::publish(Layers layers) const {
  auto shared = std::make_shared<const Layers>(std::move(layers));
  const std::lock_guard lock(publishing_);
  layers_.swap(shared);
}

std::uint64_t CompressedSuffixArray::layer_bytes(std::uint32_t rate) const {
  return PackedView::bytes_for(LayeredSampledArray::layer_size(rows_, rate, sample_rate_max), row_bits_);
}

std::string CompressedSuffixArray::layer_path(std::uint32_t rate) const {
  return fmt::format("{}{}{}", path_, layer_file_infix, rate);
}

std::uint64_t CompressedSuffixArray::bytes_at(std::uint32_t rate) const {
  std::uint64_t total = file_.bytes();
  for (; rate < sample_rate_max; rate *= 2)
    total += SectionFile::bytes_for({{16, layer_bytes(rate), layer_bytes(rate)}});
  return total;
}

std::uint64_t CompressedSuffixArray::bytes() const {
  const auto held = layers();
  return bytes_at(held->aos_to_input.rate()) +
         (held->next_aos_to_input ? 2 * held->next_aos_to_input->bytes() : 0);
}

bool CompressedSuffixArray::load_layer(Layers& layers) const {
  const std::uint32_t rate = layers.aos_to_input.rate() / 2;
  const auto file = SectionFile::open(layer_path(rate), layer_file_tag, 3);
  if (!file) return false;
  const auto& sections = file->sections();
  if (sections[0] != layer_label(file_.stamp(), rate) || sections[1].size() != layer_bytes(rate) ||
      sections[2].size() != layer_bytes(rate)) {
    return false;
  }
  PackedArray positions(sections[1], row_bits_);
  PackedArray rows(sections[2], row_bits_);
  layers.aos_to_input.add_layer(std::move(positions));
  layers.input_to_aos.add_layer(std::move(rows));
  return true;
}

Result<> CompressedSuffixArray::build_layers(Layers& layers, std::uint32_t rate) const {
  const std::uint32_t present = layers.aos_to_input.rate();
  std::array<PackedArray, std::bit_width(sample_rate_max)> positions;
  std::array<PackedArray, std::bit_width(sample_rate_max)> rows;
  for (std::uint32_t added = rate; added < present; added *= 2) {
    positions[std::countr_zero(added)] = rows[std::countr_zero(added)] =
        PackedArray(LayeredSampledArray::layer_size(rows_, added, sample_rate_max), row_bits_);
  }
  const auto keep = [&](auto& arrays, std::uint32_t index, std::uint32_t value) {
    if ((index & (rate - 1)) != 0 || (index & (present - 1)) == 0) return;
    const auto slot = LayeredSampledArray::slot_of(index, sample_rate_max);
    arrays[std::countr_zero(slot.rate)].set(slot.index, value);
  };
  // Walks from the top samples meet every position and every row once.
  const auto visit = [&](std::uint32_t position, Row row) {
    keep(positions, sample_index(row, rows_), position);
    keep(rows, position, row);
  };
  std::uint32_t start = 0;
  SHOAL_TRY(walk<std::uint32_t>(
      [&](std::uint32_t& position, Row& row) {
        if (start >= rows_) return false;
        position = std::exchange(start, start + sample_rate_max);
        row = std::min(layers.input_to_aos[position], rows_ - 1);
        visit(position, row);
        return true;
      },
      [&](std::uint32_t& position, Symbol, Row row) {
        if (++position == rows_ || position % sample_rate_max == 0) return false;
        visit(position, row);
        return true;
      }));

  for (std::uint32_t added = present / 2; added >= rate; added /= 2) {
    const int level = std::countr_zero(added);
    const std::string label = layer_label(file_.stamp(), added);
    // A layer can be built again, but one that a power cut had torn would be reported as a failing disk.
    SHOAL_TRY(write_file_atomically(
        layer_path(added),
        SectionFile::encode(layer_file_tag, {{label, positions[level].bytes(), rows[level].bytes()}})));
    layers.aos_to_input.add_layer(std::move(positions[level]));
    layers.input_to_aos.add_layer(std::move(rows[level]));
  }
  return {};
}

Result<> CompressedSuffixArray::set_sample_rate(std::uint32_t rate) const {
  assert(is_sample_rate(rate));
  const std::lock_guard lock(changing_);
  Layers changed{layers()->aos_to_input, layers()->input_to_aos};
  Result<> outcome;
  if (rate < changed.aos_to_input.rate()) outcome = build_layers(changed, rate);
  while (changed.aos_to_input.rate() < rate) {
    changed.aos_to_input.delete_layer();
    changed.input_to_aos.delete_layer();
  }
  publish(std::move(changed));
  for (std::uint32_t deleted = 1; deleted < rate; deleted *= 2) {
    if (path_exists(layer_path(deleted))) SHOAL_TRY(remove_path(layer_path(deleted)));
  }
  return outcome;
}

void CompressedSuffixArray::begin_opportunistic_layer() const {
  const std::lock_guard lock(changing_);
  Layers changed = *layers();
  const std::uint32_t rate = changed.aos_to_input.rate() / 2;
  if (rate == 0 || changed.next_aos_to_input) return;
  changed.next_aos_to_input = std::make_shared<OpportunisticLayer>(rows_, rate);
  changed.next_input_to_aos = std::make_shared<OpportunisticLayer>(rows_, rate);
  publish(std::move(changed));
}

}  // namespace shoal
