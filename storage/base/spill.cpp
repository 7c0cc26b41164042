#include "storage/base/spill.hpp"

#include <shoal/errors.hpp>

namespace shoal {

Result<std::unique_ptr<Spill>> Spill::create(const std::string& folder) {
  SHOAL_LET(file, File::open(folder + "/sort.spill", File::Mode::update));
  SHOAL_TRY(remove_path(file.path()));
  return std::make_unique<Spill>(std::move(file));
}

Result<> Spill::read(std::uint64_t offset, std::span<char> into) const {
  SHOAL_LET(bytes, file_.read_at(offset, into));
  if (bytes != into.size()) return make_error(ErrorCode::failed, "{} was cut short", file_.path());
  return {};
}

SpillWriter::SpillWriter(Spill& spill, std::uint64_t bytes) : spill_(spill), written_(spill.reserve(bytes)) {}

Result<> SpillWriter::flush() {
  SHOAL_TRY(spill_.write(written_, pending_));
  written_ += pending_.size();
  pending_.clear();
  return {};
}

}  // namespace shoal
