#pragma once

#include <cstdint>
#include <map>
#include <shoal/result.hpp>
#include <string>
#include <vector>

#include "actors/versions/version_folder.hpp"

namespace shoal {

// The folder that has a folder for each store. Every call here blocks.

/// The version folders of each store that has a folder.
std::map<std::string, std::vector<FormFolder>> list_store_folders(const std::string& stores_folder);

/// Points a store's `latest` link at that folder, unless it does already.
Result<> link_latest(const std::string& store_folder, const FormFolder& live);

/// Removes a store's link, and its folder if nothing else is there.
Result<> remove_store_folder(const std::string& store_folder);

}  // namespace shoal
