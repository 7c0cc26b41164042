#include "tests/support/lasting_engines.hpp"

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal::testing {

class LastingEngines::Opened final : public Engine {
 public:
  Opened(LastingEngines& owner, std::shared_ptr<Engine> entries)
      : owner_(owner), entries_(std::move(entries)) {}

  Result<bool> get(std::string_view key, std::string& value) const override {
    return entries_->get(key, value);
  }

  Result<> write(std::span<const Change> changes) override {
    const Fault fault = owner_.fault();
    if (fault != Fault::fails) SHOAL_TRY(entries_->write(changes));
    return fault == Fault::none ? Result<>() : Error{ErrorCode::disk_full, "the test's disk is full"};
  }

  Result<> entries(std::string_view from,
                   const std::function<bool(std::string_view, std::string_view)>& visit) const override {
    return entries_->entries(from, visit);
  }

 private:
  LastingEngines& owner_;
  std::shared_ptr<Engine> entries_;
};

EngineFactory LastingEngines::factory() {
  return [this](const std::string& folder) -> Result<std::unique_ptr<Engine>> {
    if (!path_exists(folder + "/opened")) by_folder_[folder] = *open_memory_engine(folder);
    SHOAL_TRY(File::open(folder + "/opened", File::Mode::update));
    return std::unique_ptr<Engine>(std::make_unique<Opened>(*this, by_folder_.at(folder)));
  };
}

}  // namespace shoal::testing
