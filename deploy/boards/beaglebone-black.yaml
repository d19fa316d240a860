title: BeagleBone Black
device_tree: am335x-boneblack.dtb
console: ttyO0
ram_start: 0x80000000
modules: [sdhci-omap, omap_wdt]
i2c: {node: i2c2, device: 4819c000.i2c}
loaders:
  - {name: MLO, debian: am335x_evm, offset_kib: 128}
  - {name: u-boot.img, debian: am335x_evm, offset_kib: 384}
caution: If the system in its eMMC starts instead, hold the button S2 as the power comes on.
