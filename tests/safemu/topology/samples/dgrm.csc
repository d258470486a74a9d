<?xml version="1.0" encoding="UTF-8"?>
<simconf>
  <simulation>
    <radiomedium>
      se.sics.cooja.radiomediums.DirectedGraphMedium
      <edge>
        <source>7</source>
        <dest>se.sics.cooja.radiomediums.DGRMDestinationRadio<radio>4</radio><ratio>0.25</ratio></dest>
      </edge>
      <edge><src>Sky 4</src><dest>Sky 9</dest><ratio>0.75</ratio></edge>
    </radiomedium>
    <mote>
      <interface_config>se.sics.cooja.interfaces.Position<x>0.0</x><y>0.0</y><z>0.0</z></interface_config>
      <interface_config>se.sics.cooja.mspmote.interfaces.MspMoteID<id>4</id></interface_config>
    </mote>
    <mote>
      <interface_config>se.sics.cooja.interfaces.Position<x>500.0</x><y>0.0</y><z>0.0</z></interface_config>
      <interface_config>se.sics.cooja.mspmote.interfaces.MspMoteID<id>7</id></interface_config>
    </mote>
    <mote>
      <interface_config>se.sics.cooja.interfaces.Position<x>900.0</x><y>0.0</y><z>0.0</z></interface_config>
      <interface_config>se.sics.cooja.mspmote.interfaces.MspMoteID<id>9</id></interface_config>
    </mote>
  </simulation>
</simconf>
